"""What links a run's hours: commitment, scheduled stores and reserves, and the options that cannot go with them."""

from collections.abc import Sequence
from typing import Any

from repmarket.agents.assets import Battery, System
from repmarket.agents.hydrogen.plant import Plant
from repmarket.market.errors import InputError
from repmarket.market.rules import Rules
from repmarket.market.terms import ReserveProduct
from repmarket.scenarios.assembly.prices import carbon_prices
from repmarket.scenarios.assembly.reserves import build_reserves
from repmarket.scenarios.assembly.roles import Roles
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.settings import limits
from repmarket.scenarios.settings.keys import Settings

_UNITS_FOR_CBC = 30


def build_rules(
    inputs: Inputs, settings: Settings, system: System, window: Window, plants: Sequence[Plant], roles: Roles
) -> Rules:
    market, products = settings.market, build_reserves(inputs, settings, system, window, plants)
    ramping = [unit.name for unit in system.units if unit.commitment and not unit.commitment.switches]
    plans_ahead = bool(market.commitment or ramping or roles.scheduled or any(plant.switches for plant in plants))
    for key in roles.price_makers:
        if market.commitment or any(plant.switches and ("reps", plant.name) == key[:2] for plant in plants):
            raise InputError(
                f"{'market.commitment' if market.commitment else 'min_load'} does not go with the price maker"
                f" {'.'.join(key)}. It picks each hour's quantity from a price that falls as it sells more, but with"
                " starts and stops a price can move either way, and one hour's choice sets the cost of the next"
            )
        if ramping:
            inputs.note(f'the price maker {".".join(key)} does not foresee ramps, such as those of "{ramping[0]}"')
        if held := [product.name for product in products if key[1] in product.providers and product.mw.any()]:
            raise InputError(
                f'the price maker {".".join(key)} cannot provide the reserve "{held[0]}". Reserve is priced by the'
                " energy offer that it displaces, and a price maker offers a quantity at its price cap, not its cost;"
                " leave it out of that reserve's providers"
            )
    _check_hybrid_reserve(inputs, settings, products, plants, roles)
    if market.commitment is True and market.solver == "cbc" and len(system.units) > _UNITS_FOR_CBC:
        inputs.note('market.commitment: CBC is slow on so many units; set market.solver = "highs"')
    step_minutes = system.timeline.step_minutes
    if market.round_hours > (most := max(limits.ROUND_HOURS, limits.ROUND_STEPS * step_minutes // 60)):
        raise InputError(f"market.round_hours: at steps of {step_minutes} minutes, it can be at most {most:,}")
    if (round_hours := system.timeline.periods_in(market.round_hours) * step_minutes // 60) != market.round_hours:
        inputs.note(f"market.round_hours: a round is whole steps of {step_minutes} minutes, so it has {round_hours}")
    rules: dict[str, Any] = dict(market) | {
        "zonal_model": settings.zonal_model,
        "carbon_price": carbon_prices(inputs, settings, window),
        "reserves": products,
        "round_hours": round_hours,
        "lookahead_hours": market.lookahead_hours if plans_ahead else 0,
    }
    built = Rules(**rules, is_linked=plans_ahead or any(product.mw.any() for product in products))
    scheduled = {key[1] for key in roles.scheduled}
    batteries = [battery for battery in system.batteries if battery.name in scheduled]
    batteries += [plant.battery for plant in plants if plant.name in scheduled and plant.battery]
    tanks = [plant for plant in plants if plant.name in scheduled and plant.offtake]
    _note_long_stores(inputs, settings, built, system.timeline.hours, batteries, tanks)
    _note_targets(inputs, built, system, scheduled)
    _note_foresight(inputs, built, system, [*batteries, *tanks, *(plant for plant in plants if plant.switches)])
    return built


def _check_hybrid_reserve(
    inputs: Inputs, settings: Settings, products: Sequence[ReserveProduct], plants: Sequence[Plant], roles: Roles
) -> None:
    for plant in (each for each in plants if each.is_hybrid and ("reps", each.name, "strategy") not in roles.scheduled):
        text = (
            f'"{plant.name}" has a battery or exempt_below_usd_per_mwh, so its bid does not tell how much load it could'
            ' move; it holds reserve only with strategy = "scheduled"'
        )
        if named := [name for name, table in settings.reserves.items() if plant.name in (table.providers or ())]:
            raise InputError(f"reserves.{named[0]}.providers: {text}")
        if any(plant.name in product.providers and product.mw.any() for product in products):
            inputs.note(f"reps.{plant.name}: {text}")
    for plant in (each for each in plants if ("reps", each.name, "strategy") in roles.scheduled):
        if plant.battery and any(plant.name in product.providers and product.mw.any() for product in products):
            inputs.note(
                f'reps.{plant.name}: its electrolyzer holds reserve, but its battery "{plant.battery.name}" holds none'
            )


def _note_long_stores(
    inputs: Inputs, settings: Settings, rules: Rules, run_hours: int, batteries: list[Battery], tanks: list[Plant]
) -> None:
    """A store whose size is left open gets its note from the search for that size."""
    hours = {
        b.name: b.energy_mwh * b.efficiency_out / b.power_mw for b in batteries if b.power_mw and b.target_mwh is None
    }
    for plant in tanks:
        contract, table = plant.offtake, settings.reps[plant.name].offtake
        if contract and table and not table.tank_usd_per_kg_year:
            spans_rounds = contract.period_hours > rules.round_hours + rules.lookahead_hours
            hours[plant.name] = max(contract.tank_kg / contract.kg, spans_rounds) * contract.period_hours
    long = [name for name in hours if hours[name] > rules.lookahead_hours and name not in settings.candidates]
    if long and rules.round_hours + rules.lookahead_hours < run_hours:
        name, others = max(long, key=hours.__getitem__), f" and {len(long) - 1} more" * (len(long) > 1)
        inputs.note(
            f"market.lookahead_hours: the operator stores nothing for hours beyond these {rules.lookahead_hours}, which"
            f' limits what "{name}"{others} can earn, since it could shift {hours[name]:,.0f} hours of its deliveries'
        )


def _note_targets(inputs: Inputs, rules: Rules, system: System, scheduled: set[str]) -> None:
    groups: dict[str, list[str]] = {}
    for battery in (battery for battery in system.batteries if battery.target_mwh is not None):
        levels = "half its volume" if battery.inflow_mw is None else "the level that releases its water evenly"
        levels = "its level in the solved network" if battery.is_solved else levels
        start = f"starts at {levels if battery.is_cyclic or battery.is_solved else 'its initial level'}"
        if battery.name not in scheduled:
            text = f"{start}, and its strategy may leave it at any level"
        elif battery.is_cyclic and rules.round_hours >= system.timeline.hours:
            text = "ends the run where it began, at a level that the market chooses"
        else:
            text = f"{start}, and ends each look-ahead no lower than {'that' if levels in start else levels}"
            text += "" if battery.is_solved else "; a solved network would give it better levels to follow"
        groups.setdefault(text, []).append(battery.name)
    for text, (name, *others) in groups.items():
        inputs.note(f'the store "{name}"{f", like {len(others)} more," * bool(others)} {text}')


def _note_foresight(inputs: Inputs, rules: Rules, system: System, planners: list[Battery | Plant]) -> None:
    profiles = [*system.availability.values(), *system.minimum.values(), *(load.profile for load in system.loads)]
    profiles += [system.exchange.price] if system.exchange else []
    if not (planners and rules.real_time and min(rules.round_hours, system.timeline.hours) > 1):
        return
    if any(profile and profile.differs(slice(None)) for profile in profiles):
        others = f" and {len(planners) - 1} more" * (len(planners) > 1)
        inputs.note(
            f'market.real_time: the operator schedules "{planners[0].name}"{others} with foresight of the actual values'
            " of a whole round, so its real-time profit is an upper bound. With market.round_hours = 1, it knows only"
            " the present hour's"
        )
