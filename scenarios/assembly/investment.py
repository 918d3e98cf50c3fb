"""From a plant's `investment` table to the terms of its project."""

import math
from collections.abc import Sequence

from repmarket.agents.assets import System
from repmarket.agents.hydrogen.plant import Plant
from repmarket.analysis.finance.terms import Cost, Debt, Project, Stack
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.assembly.candidates import Candidate
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.settings.asset_keys import InvestmentSettings, RepSettings
from repmarket.scenarios.settings.keys import Settings

_YEAR_HOURS = 8760
_SAME_COST = 0.01  # the share by which two statements of a yearly cost may differ without a note

Costs = dict[tuple[str, str], Cost]


def build_projects(
    inputs: Inputs, settings: Settings, system: System, plants: Sequence[Plant], candidates: Sequence[Candidate]
) -> dict[str, Project]:
    """By plant that has an investment table. Parts that are sized have their largest sizes."""
    projects = {}
    for plant in plants:
        if (rep := settings.reps[plant.name]).investment:
            sized = [each for each in candidates if each.plant == plant.name]
            projects[plant.name] = _project(inputs, rep, plant, system, sized)
    return projects


def _project(inputs: Inputs, rep: RepSettings, plant: Plant, system: System, sized: Sequence[Candidate]) -> Project:
    money, kw, key = rep.investment, 1000 * rep.electrolyzer_mw, f"reps.{plant.name}.investment"
    assert money is not None
    debt, stack, electrolyzer_usd = money.debt, money.stack, money.capital_usd_per_kw * kw
    if stack and stack.hours < _YEAR_HOURS:
        inputs.note(f"{key}.stack.hours: is less than a year, but at most one stack a year is bought")
    if stack and stack.wear_per_1000_hours and rep.offtake:
        inputs.note(f"{key}.stack: wear lowers all sales alike, and adds no penalty under the offtake contract")
    costs = {
        ("electrolyzer", plant.name): Cost(electrolyzer_usd, money.fixed_usd_per_kw_year * kw),
        ("other", plant.name): Cost(money.other_capital_usd, 0.0),
    }
    _check_names(inputs, f"{key}.parts", rep, money, system)
    costs |= _of_parts(f"{key}.parts", money, plant, system)
    costs |= _of_candidates(inputs, key, money, sized, costs)
    costed = {name for kind, name in costs if kind in ("unit", "battery")}
    is_site = bool(costed) or any(each.asset in plant.parts for each in sized if each.kind == "unit")
    if is_site and (free := [name for name in plant.parts if name not in costed]):
        raise InputError(
            f'{key}.parts: lacks "{free[0]}". Once a plant pays for a farm or a battery, all that its site earns'
            f" counts, so each part needs its cost; add parts.{free[0]} = {{ capital_usd_per_kw = ... }}"
        )
    if plant.battery and not is_site:
        inputs.note(
            f'{key}: values only what the electrolyzer adds to a site that has "{plant.battery.name}" anyway, and pays'
            f" nothing for that battery; to value the whole site, give the costs under [{key}.parts]"
        )
    return Project(
        costs=costs,
        lifetime_years=money.lifetime_years,
        discount_rate=money.discount_rate,
        inflation=money.inflation,
        tax_rate=money.tax_rate,
        depreciation_years=money.depreciation_years,
        debt=Debt(debt.share, debt.rate, debt.years) if debt else None,
        stack=Stack(stack.hours, stack.cost_share * electrolyzer_usd, stack.wear_per_1000_hours) if stack else None,
        scope="site" if is_site else "electrolyzer",
    )


def _check_names(inputs: Inputs, key: str, rep: RepSettings, money: InvestmentSettings, system: System) -> None:
    """A sweep may take a part out of the plant and leave its costs in the table."""
    own = [*rep.generators, *([rep.battery] if rep.battery else [])]
    for name in (name for name in money.parts if name not in own):
        if not any(asset.name == name for assets in (system.units, system.batteries) for asset in assets):
            raise InputError(f'{key}.{name}: the plant has no generator or battery "{name}"{suggest(name, own)}')
        inputs.note(f"{key}.{name}: is not counted, since it is neither the plant's generator nor its battery")


def _of_parts(key: str, money: InvestmentSettings, plant: Plant, system: System) -> Costs:
    sizes = {("unit", unit.name): (unit.capacity_mw, 0.0) for unit in system.units if unit.name in plant.generators}
    if battery := plant.battery:
        sizes["battery", battery.name] = battery.power_mw, battery.energy_mwh
    costs = {}
    for (kind, name), (mw, mwh) in sizes.items():
        if part := money.parts.get(name):
            if part.capital_usd_per_kwh and kind == "unit":
                raise InputError(f'{key}.{name}.capital_usd_per_kwh: "{name}" is no battery; use capital_usd_per_kw')
            capital_usd = 1000 * (part.capital_usd_per_kw * mw + part.capital_usd_per_kwh * mwh)
            costs[kind, name] = Cost(capital_usd, 1000 * part.fixed_usd_per_kw_year * mw)
    return costs


def _of_candidates(
    inputs: Inputs, key: str, money: InvestmentSettings, sized: Sequence[Candidate], given: Costs
) -> Costs:
    """What is built at a yearly cost, and has no cost in the investment table, pays that as a fixed cost."""
    annuity_years = sum((1 + money.discount_rate) ** -year for year in range(1, money.lifetime_years + 1))
    costs: Costs = {}
    for each in sized:
        if cost := given.get((each.kind, each.asset)):
            usd = (cost.capital_usd / annuity_years + cost.fixed_usd_per_year) / each.largest
            if not each.existing and not math.isclose(usd, each.usd_per_year, rel_tol=_SAME_COST):
                inputs.note(
                    f'{key}: the cash flows pay {usd:,.0f} per MW and year for "{each.name}", as annuity and fixed'
                    f" cost, but it is sized as if it cost {each.usd_per_year:,.0f}"
                )
        elif not each.existing:
            costs[each.kind, each.asset] = Cost(0.0, each.usd_per_year * each.largest)
            remedy = "" if each.kind == "tank" else f"; give its capital under [{key}.parts]"
            inputs.note(
                f'{key}: "{each.name}" is paid for by the year, like a lease, so the IRR, the payback, the loan and'
                f" the depreciation leave out its capital{remedy}"
            )
    return costs


def premium_years(inputs: Inputs, settings: Settings) -> dict[str, int]:
    """By plant whose premium ends, the last year in which it is paid."""
    reps = settings.reps
    years = {name: rep.premium.years for name, rep in reps.items() if rep.premium and rep.premium.years is not None}
    if years and not any(rep.investment for rep in reps.values()):
        inputs.note(f"reps.{next(iter(years))}.premium.years: has no effect, since no plant has an investment table")
    return years
