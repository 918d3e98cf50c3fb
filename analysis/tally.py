"""The quantities that follow from what the agents logged. Flows come and go as rates per hour."""

from collections.abc import Callable, Sequence

import numpy as np

from repmarket.market.arrays import Floats

_NOISE_MW = 1e-4  # a solver's rounding must not age a stack


def tally(logged: Callable[[str], Floats], kinds: Sequence[str]) -> dict[str, Floats]:
    """`logged` gives a quantity with a row per item and a column per period. `kinds` is by agent, REPs first."""
    kind = np.array(kinds)
    loads, reps, exchange = kind == "load", kind == "rep", kind == "market"
    units = np.isin(kind, ("generator", "renewable", "battery", "market"))
    own = ~(loads | units | reps)
    revenue_usd, cost_usd, carbon_usd = logged("revenue_usd"), logged("cost_usd"), logged("carbon_cost_usd")
    hydrogen_usd = logged("hydrogen_revenue_usd") + logged("premium_usd")
    redispatch_usd = logged("redispatch_usd").sum(axis=0)
    links_usd, final_links_usd = (logged(name).sum(axis=0) for name in ("line_cost_usd", "final_line_cost_usd"))

    load_mw = logged("load_mw").sum(axis=0) - (logged("mw")[loads] + logged("deviation_mw")[loads]).sum(axis=0)
    load_mw += np.maximum(-logged("mw")[own] - logged("deviation_mw")[own], 0.0).sum(axis=0)
    other_usd = logged("other_revenue_usd")[own]
    emissions_t = logged("emissions_t").sum(axis=0)
    t_per_mwh = emissions_t / np.where(load_mw > 0, load_mw, 1.0)
    if exchange.any():
        t_per_mwh = logged("given_t_per_mwh")[exchange][0]
    collected_usd = hydrogen_usd.sum(axis=0) + other_usd.sum(axis=0) + redispatch_usd - revenue_usd.sum(axis=0)
    no_load_usd, start_usd = (logged(name)[units].sum(axis=0) for name in ("no_load_usd", "start_usd"))
    units_usd = cost_usd[units].sum(axis=0) - carbon_usd[units].sum(axis=0)
    uplift_usd, reserve_usd, ppa_usd = logged("uplift_usd"), logged("reserve_usd"), logged("ppa_usd")
    system = {
        "system_no_load_usd": no_load_usd,
        "system_start_usd": start_usd,
        "system_uplift_usd": np.maximum(uplift_usd, 0.0).sum(axis=0),
        "system_reserve_usd": reserve_usd[~loads & ~exchange].sum(axis=0),
        "system_load_mw": load_mw,
        "system_cost_usd": units_usd - no_load_usd - start_usd + final_links_usd,
        "system_emissions_t": emissions_t,
        "system_curtailed_mw": logged("curtailed_mw").sum(axis=0),
        "system_shed_mw": logged("shed_mw").sum(axis=0),
        "system_surplus_mw": logged("surplus_mw").sum(axis=0),
        "system_losses_mw": logged("final_loss_mw").sum(axis=0),
        "system_carbon_usd": carbon_usd.sum(axis=0),
        "system_consumer_usd": -revenue_usd[loads].sum(axis=0),
        "system_rent_usd": collected_usd - links_usd,
        "system_redispatch_usd": redispatch_usd + final_links_usd - links_usd,
        "system_redispatch_mw": logged("redispatch_up_mw").sum(axis=0),
        "system_hydrogen_usd": (logged("hydrogen_revenue_usd") - cost_usd[reps] + logged("tariff_usd")).sum(axis=0),
        "system_other_usd": (other_usd - cost_usd[own] + carbon_usd[own]).sum(axis=0),
    }
    return {name: values[np.newaxis] for name, values in system.items()} | {
        "power_sales_usd": np.maximum((revenue_usd - uplift_usd - reserve_usd - ppa_usd)[reps] - hydrogen_usd, 0.0),
        "average_co2_t": np.where(logged("load_mw") > 0, logged("load_mw") * t_per_mwh, 0.0),
        "import_co2_t": np.where(logged("import_mw") > 0, logged("import_mw") * t_per_mwh, 0.0),
        "operating": np.where((logged("hydrogen_kg") > 0) & (logged("load_mw") > _NOISE_MW), 1.0, 0.0),
    }
