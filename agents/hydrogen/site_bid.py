"""The offer of a site that chooses its load, its own generation and its battery's flow together.

The site's value is piecewise linear in those three, so its best choice at any price is a vertex: each of the three is
at a corner of its own, or one of them puts the export at a kink or a limit. The offer lists the vertices that are best
as the price rises. That is the slope of their upper concave hull, as in bid.py.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from repmarket.agents.hydrogen.bid import OWN_POWER_FIRST, PlantOffer, Valuation, Value, add_states
from repmarket.agents.hydrogen.earnings_curve import EarningsCurve
from repmarket.agents.hydrogen.premium import EXEMPTION_MARGIN
from repmarket.market.arrays import Floats
from repmarket.market.offers import FIRM, FIRM_BID

_NOISE_MW = 1e-7


class SiteOperation(NamedTuple):
    """Ways to run the site. Rows are periods."""

    export_mw: Floats
    load_mw: Floats
    battery_mw: Floats  # discharge is positive

    def at(self, export_mw: Floats) -> Floats:
        """The load and the battery's flow at an export in each period, between points that are in order."""
        rows = zip(export_mw, *self, strict=True)
        return np.array([(np.interp(mw, edges, load), np.interp(mw, edges, flow)) for mw, edges, load, flow in rows]).T


class SiteOffer(PlantOffer):
    __slots__ = ("operation", "remake")
    operation: dict[float | None, SiteOperation]  # while it runs, and by the load of each other state
    remake: Callable[[EarningsCurve], "SiteOffer"]  # the same bid from other earnings, such as with another charge

    @property
    def running_mw(self) -> Floats:
        """The most that it can export while it runs."""
        return self.operation[None].export_mw[:, -1]


def offer_from_value(earnings: EarningsCurve, value: Value, kinks_mw: Sequence[Floats] = ()) -> SiteOffer:
    plant = earnings.plant
    pieces_mw = np.tile(plant.pieces_mw, (len(earnings.available_mw), 1))
    load_mw = np.column_stack([pieces_mw, *(earnings.available_mw - mw for mw in earnings.kinks_mw), *kinks_mw])
    load_mw = np.clip(np.sort(load_mw, axis=1), plant.min_load_mw, plant.electrolyzer.mw)
    idle_usd = value(0 * load_mw[:, :1])[:, 0]
    return _offer(Valuation(earnings, load_mw, value(load_mw)), idle_usd, earnings)


def fixed_offer(earnings: EarningsCurve, load_mw: ArrayLike) -> SiteOffer:
    """The electrolyzer is firm demand, and the battery works around it."""
    plant = earnings.plant
    load = np.clip(np.asarray(load_mw, dtype=float), 0.0, plant.electrolyzer.mw) + 0 * earnings.available_mw
    corners_mw = np.column_stack([np.minimum(load, plant.min_load_mw), load])
    return _offer(Valuation(earnings, corners_mw, earnings.value(corners_mw) + FIRM_BID * corners_mw), 0.0, earnings)


def _offer(valuation: Valuation, idle_usd: Floats | float, earnings: EarningsCurve) -> SiteOffer:
    offer, floor_usd = _curve(earnings, valuation.load_mw, valuation.added_usd)
    offer.remake = partial(_offer, valuation, idle_usd)

    def at_load(load_mw: float) -> tuple[PlantOffer, Floats]:
        curve, usd = _curve(earnings, np.full((len(floor_usd), 1), load_mw), np.zeros_like)
        offer.operation[load_mw] = curve.operation[None]
        return curve, usd

    if earnings.plant.switches:
        add_states(offer, earnings, floor_usd, idle_usd, at_load)
    return offer


def _curve(earnings: EarningsCurve, corners_mw: Floats, added_usd: Value) -> tuple[SiteOffer, Floats]:
    """The offer for loads between these corners, and what its first edge is worth."""
    points, is_possible = _vertices(earnings, corners_mw)
    own_mw = points.export_mw + points.load_mw - points.battery_mw
    curtailed_mw = earnings.available_mw[:, None] - own_mw
    beside_usd = added_usd(points.load_mw) + earnings.battery.worth_usd(points.battery_mw)
    beside_usd -= OWN_POWER_FIRST * np.maximum(np.minimum(curtailed_mw, -points.export_mw), 0.0)
    (exempt, threshold), rows = earnings.if_exempt(), np.arange(len(own_mw))[:, None]

    def worth_of_points(each: EarningsCurve) -> Floats:
        return np.where(
            is_possible, each.value(points.load_mw, points.export_mw, points.battery_mw) + beside_usd, -1e15
        )

    usd = worth_of_points(earnings)
    exempt_usd = usd if threshold is None else worth_of_points(exempt)

    # Between two prices at which the best vertex changes, any price tells which one it is.
    price = _hull_prices(points.export_mw, usd, is_possible)
    if threshold is not None:
        threshold += EXEMPTION_MARGIN / 2
        below = np.minimum(_hull_prices(points.export_mw, exempt_usd, is_possible), threshold)
        price = np.hstack([below, np.full((len(price), 1), threshold), np.maximum(price, threshold)])
    probes = np.hstack([price[:, :1] - 1, (price[:, :-1] + price[:, 1:]) / 2, price[:, -1:] + 1])
    best = np.empty(probes.shape, dtype=int)
    for edge, probe in enumerate(probes.T[:, :, None]):
        worth_usd = usd if threshold is None else np.where(probe < threshold, exempt_usd, usd)
        best[:, edge] = (worth_usd + probe * points.export_mw).argmax(axis=1)
        if edge:
            falls = points.export_mw[rows[:, 0], best[:, edge]] < points.export_mw[rows[:, 0], best[:, edge - 1]] + 1e-9
            best[falls, edge] = best[falls, edge - 1]

    edges = SiteOperation(*(each[rows, best] for each in points))
    is_used = np.append(True, np.diff(edges.export_mw, axis=1).any(axis=0))
    price = price[:, is_used[1:]]
    offer = SiteOffer.unchecked(edges.export_mw[:, is_used], np.where(price > FIRM_BID / 2, FIRM, price))
    offer.operation, offer.tank_plan, offer.valuation = {None: edges}, None, None
    offer.max_load_mw = (points.load_mw * is_possible).max(axis=1)
    offer.replacing_mw = np.minimum(np.where(curtailed_mw[rows, best] < _NOISE_MW, edges.export_mw, np.inf).min(1), 0.0)
    offer.replacing_mw[earnings.available_mw == 0] = -np.inf
    top_usd = np.where(is_possible.any(axis=1), usd[rows[:, 0], best[:, -1]], 0.0)
    rise_usd = (np.where(offer.price == FIRM, 0.0, offer.price) * np.diff(offer.mw, axis=1)).sum(axis=1)
    return offer, top_usd + rise_usd


def _vertices(earnings: EarningsCurve, corners_mw: Floats) -> tuple[SiteOperation, np.ndarray]:
    """Each point that can be the best one, and whether the connection allows it."""
    plant, battery, available_mw = earnings.plant, earnings.battery, earnings.available_mw
    none_mw = np.zeros(len(available_mw))
    flows_mw = [none_mw - battery.charge_mw, none_mw, none_mw + battery.discharge_mw] if plant.battery else [none_mw]
    # What each of the three adds to the export, from the least to the most.
    parts = -corners_mw[:, ::-1], np.column_stack([none_mw, available_mw]), np.column_stack(flows_mw)
    choice = np.indices([part.shape[1] for part in parts]).reshape(3, -1)
    corners = np.array([part[:, chosen] for part, chosen in zip(parts, choice, strict=True)])
    found = [corners]
    limits_mw = [none_mw + mw for mw in (-plant.max_import_mw, plant.connection_mw) if np.isfinite(mw)]
    for export_mw in (*earnings.kinks_mw, *limits_mw):
        for number, part in enumerate(parts):
            moved = corners[:, :, choice[number] == 0]
            moved[number] = np.clip(moved[number] + export_mw[:, None] - moved.sum(axis=0), part[:, :1], part[:, -1:])
            found.append(moved)
    unused_mw, own_mw, battery_mw = np.concatenate(found, axis=2)
    if battery.takes_only_renewables:
        battery_mw = np.maximum(battery_mw, -(own_mw + earnings.ppa_column))
    export_mw = unused_mw + own_mw + battery_mw
    is_possible = (export_mw >= -plant.max_import_mw - _NOISE_MW) & (export_mw <= plant.connection_mw + _NOISE_MW)
    export_mw = np.where(np.abs(export_mw) < _NOISE_MW, 0.0, export_mw)
    return SiteOperation(*(np.where(is_possible, mw, 0.0) for mw in (export_mw, -unused_mw, battery_mw))), is_possible


def _hull_prices(export_mw: Floats, usd: Floats, is_possible: np.ndarray) -> Floats:
    """The rising prices at which a larger export becomes the best. A period that has fewer repeats its last."""
    rows = np.arange(len(usd))
    least_mw = np.where(is_possible, export_mw, np.inf).min(axis=1, keepdims=True)
    at, prices = np.where(export_mw <= least_mw + _NOISE_MW, usd, -np.inf).argmax(axis=1), list[Floats]()
    while True:
        more_mw = export_mw - export_mw[rows, at, None]
        is_beyond = is_possible & (more_mw > _NOISE_MW)
        price = np.where(is_beyond, (usd[rows, at, None] - usd) / np.maximum(more_mw, _NOISE_MW), np.inf)
        lowest, goes_on = price.min(axis=1), is_beyond.any(axis=1)
        if not goes_on.any():
            return np.maximum.accumulate(np.column_stack(prices or [np.zeros(len(rows))]), axis=1)
        at = np.where(goes_on, np.where(price <= lowest[:, None] + 1e-7, more_mw, 0.0).argmax(axis=1), at)
        prices.append(np.where(goes_on, lowest, prices[-1] if prices else 0.0))
