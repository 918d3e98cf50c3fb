"""From a `[reps.NAME]` table to a plant and its hydrogen prices."""

import math

from repmarket.agents.assets import System
from repmarket.agents.hydrogen.electrolyzer import Electrolyzer
from repmarket.agents.hydrogen.offtake import Offtake
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.hydrogen.premium import Premium
from repmarket.agents.timeline import Timeline
from repmarket.market.arrays import Floats
from repmarket.scenarios.assembly.hourly import hourly
from repmarket.scenarios.assembly.site import battery_of, bus_of, ppas_of
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.curve import read_curve
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series.units import Wanted
from repmarket.scenarios.settings.asset_keys import RepSettings
from repmarket.scenarios.settings.keys import Settings

PERIOD_HOURS = {"hour": 1, "day": 24, "week": 168}


def build_plant(inputs: Inputs, settings: Settings, name: str, system: System) -> Plant:
    rep, bus = settings.reps[name], bus_of(settings, name, system)
    if (premium := rep.premium) and premium.matching == "hourly" and (minutes := system.timeline.step_minutes) > 60:
        inputs.note(f"reps.{name}.premium: time.step_minutes is {minutes}, so matching is by step, not by hour")
    return Plant(
        name=name,
        bus=bus,
        electrolyzer=_electrolyzer(inputs, rep),
        generators=rep.generators,
        battery=battery_of(inputs, settings, name, system, bus),
        ppas=ppas_of(settings, name, system),
        imports=rep.imports,
        connection_mw=rep.connection_mw or math.inf,
        import_tariff_usd_per_mwh=rep.import_tariff_usd_per_mwh,
        variable_cost_usd_per_kg=rep.variable_cost_usd_per_kg,
        min_load_mw=rep.min_load * rep.electrolyzer_mw,
        standby_mw=None if rep.standby_load is None else rep.standby_load * rep.electrolyzer_mw,
        cold_start_usd=rep.cold_start_usd_per_mw * rep.electrolyzer_mw,
        premium=Premium(premium.usd_per_kg, premium.matching, premium.exempt_below_usd_per_mwh) if premium else None,
        offtake=_offtake(rep, system.timeline),
    )


def _offtake(rep: RepSettings, timeline: Timeline) -> Offtake | None:
    """What is due each hour falls due together where a step has several."""
    if (table := rep.offtake) is None:
        return None
    hours = max(PERIOD_HOURS[table.per], timeline.step_minutes // 60)
    terms = table.model_dump(exclude={"per", "tank_usd_per_kg_year"})
    return Offtake(period_hours=hours, **terms | {"kg": table.kg * (hours // PERIOD_HOURS[table.per])})


def hydrogen_prices(inputs: Inputs, name: str, rep: RepSettings, window: Window) -> Floats:
    return hourly(inputs, ("reps", name, "hydrogen_price"), rep.hydrogen_price, Wanted.HYDROGEN_PRICE, name, window)


def _electrolyzer(inputs: Inputs, rep: RepSettings) -> Electrolyzer:
    if rep.curve:
        electrolyzer = Electrolyzer.measured(rep.electrolyzer_mw, *inputs.cached(read_curve, rep.curve))
        inputs.note(
            f"{rep.curve}: its concave hull is bid in {len(electrolyzer.pieces_mw) - 1} pieces, with an approximation"
            f" error of at most {electrolyzer.approximation_error:.2%} of full output"
        )
        return electrolyzer
    if rep.efficiency_kg_per_mwh:
        return Electrolyzer.constant(rep.electrolyzer_mw, rep.efficiency_kg_per_mwh)
    cell = rep.model_dump(include={"pieces", "temperature_c", "pressure_bar"}, exclude_none=True)
    return (Electrolyzer.pem if rep.cell == "pem" else Electrolyzer.alkaline)(rep.electrolyzer_mw, **cell)
