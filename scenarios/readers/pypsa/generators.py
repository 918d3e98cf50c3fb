"""Generators, with their carriers as fuels."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from repmarket.agents.assets import CostCurve, Unit
from repmarket.market.arrays import Floats
from repmarket.market.grid.graph import BusId
from repmarket.scenarios.readers.case import RENEWABLE_FUELS, CaseOptions, fuel_name
from repmarket.scenarios.readers.gencost import steps_of
from repmarket.scenarios.readers.pypsa.commitment import read_commitment
from repmarket.scenarios.readers.pypsa.parts import Part
from repmarket.scenarios.settings import limits

# These are matched against a carrier's words, in lower case and with single spaces between them.
_RENEWABLE = {
    "wind": r".*\b(on|off|onshore|offshore)?wind(onshore|offshore)?\b.*",
    "solar": r".*\b(solar|solarpv|pv|photovoltaics?)\b.*",
    "hydro": r".*\b(ror|run ?of ?(the )?river)\b.*|hydro ?(power|electric)?",
}
_BURNS_NO_CARBON = r".*\b(wind|solar|hydro|nuclear|uranium|geothermal)\b.*"
_SHEDS_LOAD = r"load( ?shedding)?"
_UNLIMITED_MW = 1e7  # stands for an infinite rating, and is more than the world's load


class UnitWithHours(NamedTuple):
    """An array of no dimension stands for no series."""

    unit: Unit
    available_mw: Floats
    minimum_mw: Floats
    extra_usd_per_mwh: Floats


def read_generator(
    part: Part,
    buses: Collection[BusId],
    carriers: Mapping[str, Part],
    options: CaseOptions,
    step_hours: float,
    has_co2_limit: bool,
) -> UnitWithHours | None:
    """None if it can neither make nor take power. The bus gets sign × p, and PyPSA's costs are those of p."""
    bus, sign = part.bus("bus", buses), part.number("sign")
    part.require(abs(sign) >= 1 / limits.NUMBER, "sign", "must not be 0")
    rating_mw = sign * part.rating("p_nom", infinite=not part.flag("committable"))
    if math.isinf(rating_mw):
        part.require(part.by_period("p_min_pu") <= 0, "p_nom", "must be finite for a generator that has to run")
        rating_mw = math.copysign(_UNLIMITED_MW, sign)
    if not rating_mw:
        return None
    shares = part.by_period("p_min_pu"), part.by_period("p_max_pu")
    switches = part.flag("committable")
    # An hour in which a unit that switches cannot reach its minimum is an hour off.
    part.require(switches or np.all(shares[0] <= shares[1] + 1e-9), "p_min_pu", "must not exceed p_max_pu")
    low_mw, high_mw = (np.asarray(rating_mw * share + 0.0) for share in (shares if sign > 0 else shares[::-1]))
    if options.minimum_output is False:
        low_mw = np.minimum(low_mw, 0.0)
    commitment = read_commitment(part, float(low_mw.min()), step_hours, options.commitment)
    if switches:
        cause = "is not supported for a generator that can draw power; set it to False"
        part.require(not options.commitment or low_mw.min() >= 0, "committable", cause)
        high_mw = np.maximum(high_mw, 0.0)
    if switches and not (options.commitment and low_mw.ndim):
        low_mw = np.minimum(low_mw, 0.0) if low_mw.min() < 0 else np.array(0.0)
    min_mw = min(float(low_mw.min()), 0.0 if switches else math.inf)
    capacity_mw = max(float(high_mw.max()), rating_mw if high_mw.ndim and sign > 0 else min_mw)
    if not (min_mw or capacity_mw):
        return None

    usd_per_mwh = part.by_period("marginal_cost") / sign
    cost = _cost(part, float(usd_per_mwh.mean()), min_mw, capacity_mw, options)
    fuel = _fuel(part.text("carrier"))
    co2_t_per_mwh = _co2_t_per_mwh(part, fuel, carriers, has_co2_limit) if capacity_mw > 0 else 0.0
    is_renewable = fuel in RENEWABLE_FUELS and capacity_mw > 0
    unit = Unit(part.name, bus, fuel, capacity_mw, cost, co2_t_per_mwh, min_mw, is_renewable, commitment=commitment)
    return UnitWithHours(unit, high_mw, low_mw, usd_per_mwh - usd_per_mwh.mean())


def sheds_load(generator: Part) -> bool:
    return bool(re.fullmatch(_SHEDS_LOAD, _words(generator.text("carrier"))))


def _cost(part: Part, usd_per_mwh: float, min_mw: float, capacity_mw: float, options: CaseOptions) -> CostCurve:
    sign = part.number("sign")
    if quadratic := part.amount("marginal_cost_quadratic"):
        row = [2, 0, 0, 3, quadratic / sign**2, usd_per_mwh, 0]
        try:
            cost = steps_of(row, min_mw, capacity_mw, options.cost_step)
        except ValueError as error:
            raise part.error("", str(error)) from None
    else:
        mw = tuple(sorted({min(min_mw, 0.0), 0.0, max(capacity_mw, 0.0)}))
        cost = CostCurve(mw, (usd_per_mwh,) * (len(mw) - 1))
    if part.flag("committable"):
        stand_by = part.number("stand_by_cost") if options.commitment else float(part.by_period("stand_by_cost").mean())
        cost = replace(cost, no_load_usd_per_h=stand_by)
    if not part.has("efficiency"):  # PyPSA's default of 1 would price fuel as if none were lost
        return cost
    fuel_mwh = 1 / (part.positive("efficiency") * abs(sign))
    return replace(cost, fuel_mwh_per_mwh=tuple(fuel_mwh * (end > 0) for end in cost.mw[1:]))


def _words(carrier: str) -> str:
    return " ".join(re.findall(r"[a-z]+", carrier.lower()))


def _fuel(carrier: str) -> str:
    words = _words(carrier)
    return next((fuel for fuel, pattern in _RENEWABLE.items() if re.fullmatch(pattern, words)), fuel_name(carrier))


def _co2_t_per_mwh(part: Part, fuel: str, carriers: Mapping[str, Part], has_co2_limit: bool) -> float:
    """PyPSA's default of 0 is no statement that a fuel is clean, unless a limit on CO2 has relied on it."""
    carrier = carriers.get(part.text("carrier"))
    if carrier is None or not carrier.has("co2_emissions") or not (carrier.name or carrier.number("co2_emissions")):
        is_clean = has_co2_limit or sheds_load(part) or re.fullmatch(_BURNS_NO_CARBON, _words(fuel))
        return 0.0 if is_clean else math.nan
    return carrier.number("co2_emissions") / (part.positive("efficiency") * abs(part.number("sign")))
