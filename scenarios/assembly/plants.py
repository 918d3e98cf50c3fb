"""From a `[reps.NAME]` table to a plant and its hydrogen prices."""

import math

from repmarket.agents.assets import System
from repmarket.agents.hydrogen.electrolyzer import Electrolyzer
from repmarket.agents.hydrogen.offtake import Offtake
from repmarket.agents.hydrogen.plant import Plant
from repmarket.agents.hydrogen.premium import Premium
from repmarket.agents.timeline import Timeline
from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, suggest
from repmarket.market.grid.graph import BusId
from repmarket.scenarios.assembly.hourly import hourly
from repmarket.scenarios.assembly.source import find_bus
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.curve import read_curve
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.series.units import Wanted
from repmarket.scenarios.settings.asset_keys import RepSettings
from repmarket.scenarios.settings.keys import Settings

PERIOD_HOURS = {"hour": 1, "day": 24, "week": 168}


def build_plant(inputs: Inputs, settings: Settings, name: str, system: System) -> Plant:
    rep = settings.reps[name]
    if (premium := rep.premium) and premium.matching == "hourly" and (minutes := system.timeline.step_minutes) > 60:
        inputs.note(f"reps.{name}.premium: time.step_minutes is {minutes}, so matching is by step, not by hour")
    return Plant(
        name=name,
        bus=_bus(settings, name, system),
        electrolyzer=_electrolyzer(inputs, rep),
        generator=rep.generator,
        imports=rep.imports,
        connection_mw=rep.connection_mw or math.inf,
        import_tariff_usd_per_mwh=rep.import_tariff_usd_per_mwh,
        variable_cost_usd_per_kg=rep.variable_cost_usd_per_kg,
        min_load_mw=rep.min_load * rep.electrolyzer_mw,
        standby_mw=None if rep.standby_load is None else rep.standby_load * rep.electrolyzer_mw,
        cold_start_usd=rep.cold_start_usd_per_mw * rep.electrolyzer_mw,
        premium=Premium(premium.usd_per_kg, premium.matching) if premium else None,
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


def _bus(settings: Settings, name: str, system: System) -> BusId:
    rep = settings.reps[name]
    if rep.generator is None:
        if rep.bus is None and len(system.grid.buses) > 1:
            raise InputError(f"reps.{name}: needs a generator, or a bus for a stand-alone electrolyzer")
        return find_bus(settings, system.grid, rep.bus, f"reps.{name}.bus")
    units = {unit.name: unit for unit in system.units}
    if rep.generator not in units:
        raise InputError(f'reps.{name}.generator: no unit "{rep.generator}"{suggest(rep.generator, units)}')
    unit = units[rep.generator]
    if (
        not unit.renewable
        or any(unit.cost.price)
        or unit.cost.no_load_usd_per_h
        or unit.min_mw
        or unit.name in system.minimum
        or system.hours_of(unit).changes_cost
        or unit.co2_t_per_mwh > 0
    ):
        raise InputError(
            f'reps.{name}.generator: "{unit.name}" is not a renewable unit without cost, emissions or minimum output;'
            " choose one that is, or add one under [farms]"
        )
    return unit.bus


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
