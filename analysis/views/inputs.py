"""The views of what went into a run."""

from repmarket.analysis.schema import STEP_MINUTES
from repmarket.analysis.views.builder import SqlView
from repmarket.analysis.views.corrections import affected_runs

INPUTS = [
    SqlView(
        "runs",
        "run",
        {
            "description": ("r.description", ""),
            "start": ("r.start", "of the first period"),
            "seed": ("r.seed", ""),
            "settings": ("r.settings", "JSON: every key, defaults included"),
            "inputs": ("r.inputs", "JSON: SHA-256 of each data and strategy file"),
            "versions": ("r.versions", "JSON: Python and the packages"),
            "fingerprint": ("r.fingerprint", "a hash of settings and inputs"),
            "min_net_demand_mw": ("r.min_net_demand_mw", "demand less available renewable power, as forecast"),
            "max_net_demand_mw": ("r.max_net_demand_mw", ""),
            "step_minutes": (STEP_MINUTES, ""),
        },
        order="r.name",
    ),
    SqlView(
        "corrections",
        "run of an earlier release, and later correction that can change it",
        {"correction": ("x.correction", "what a new run does differently")},
        items=f"({affected_runs()})",
        order="r.name",
    ),
    SqlView(
        "run_settings",
        "run, key",
        {"key": ("x.key", "dotted, as for `--set`"), "value": ("x.value", "")},
        items="_settings",
    ),
    SqlView(
        "buses",
        "run, bus",
        {
            **{name: (f"x.{name}", "") for name in ("bus", "name", "area")},
            "zone": ("coalesce(x.zone, x.area)", "its area, unless `[zones]` draws others"),
            **{name: (f"x.{name}", "") for name in ("longitude", "latitude")},
        },
        items="_buses",
    ),
    SqlView(
        "areas",
        "run, area",
        {name: (f"x.{name}", "") for name in ("area", "min_load_mw", "avg_load_mw", "max_load_mw")},
        items="_areas",
    ),
    SqlView(
        "cost_steps",
        "run, unit, step of its cost at full availability, merged to at most 10",
        {
            **{name: (f"x.{name}", "") for name in ("agent", "from_mw", "to_mw")},
            "price": ("x.price", "$/MWh, with carbon; the mean where costs change over time"),
        },
        items="_cost_steps",
    ),
    SqlView(
        "electrolyzer_curves",
        "run, REP, curve, point",
        {
            "rep": ("x.rep", ""),
            "curve": ("x.curve", "'exact' samples, or the corners of the 'pieces' that are bid"),
            "load_mw": ("x.load_mw", ""),
            "hydrogen_kg": ("x.hydrogen_kg", "in an hour at this load"),
        },
        items="_curves",
    ),
]
