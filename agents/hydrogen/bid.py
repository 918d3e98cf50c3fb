"""The step from what a plant could earn to its offer.

An offer is built along the power that the plant withholds from the market: its own power less its export. As the price
falls, it feeds the electrolyzer, then curtails what is left, and then curtails the rest and imports instead.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from repmarket.agents.hydrogen.earnings_curve import EarningsCurve
from repmarket.agents.hydrogen.electrolyzer import Electrolyzer
from repmarket.agents.hydrogen.hull import concave_slopes
from repmarket.agents.hydrogen.offtake import TankPlan
from repmarket.market.arrays import Floats
from repmarket.market.offers import FIRM, FIRM_BID, Offer
from repmarket.market.terms import CommitmentTerms, InitialState, Mode, Terms

Value = Callable[[Floats], Floats]
"""$ earned by an hour at each load, before the electricity market. Rows are periods and columns are loads in MW."""

# $/MWh against replacing own power with imports, so that a tie never does. Free storage has 1e-4.
OWN_POWER_FIRST = 2e-4


class Valuation(NamedTuple):
    """What a bid was made from: the plant's earnings, and the strategy's value at some loads. Rows are periods."""

    earnings: EarningsCurve
    load_mw: Floats
    usd: Floats

    def value(self, load_mw: Floats) -> Floats:
        """The same at any loads."""
        return self.earnings.value(load_mw) + self.added_usd(load_mw)

    def added_usd(self, load_mw: Floats) -> Floats:
        """What the strategy adds to the earnings' value, which is linear between the known loads."""
        rows = zip(load_mw, self.load_mw, self.usd - self.earnings.value(self.load_mw), strict=True)
        return np.array([np.interp(*row) for row in rows])


class PlantOffer(Offer):
    """An offer that also says, by period, how the plant will run once it has its award."""

    __slots__ = ("max_load_mw", "replacing_mw", "tank_plan", "valuation")
    max_load_mw: Floats  # the most that the electrolyzer takes of the power left to it; imports cannot be curtailed
    replacing_mw: Floats  # the export below which imports replace own power
    tank_plan: TankPlan | None
    valuation: Valuation | None  # None for a fixed load

    def with_tank_plan(self, keep_kg: Floats, hold_kg: Floats) -> Self:
        """The same offer, with a `TankPlan` by which the plant then sells and delivers."""
        return self.changed(tank_plan=TankPlan(keep_kg, hold_kg))

    def repriced(self, *, times: ArrayLike = 1.0, plus: ArrayLike = 0.0) -> Self:
        """A markup never makes the plant pay to replace its own power."""
        offer = super().repriced(times=times, plus=plus)
        replacing = self.mw[:, 1:] <= self.replacing_mw[:, None] + 1e-9
        return offer.changed(price=np.where(replacing, np.minimum(offer.price, self.price), offer.price))


def load_at(withheld_mw: Floats, available_mw: Floats, max_load_mw: Floats | float) -> Floats:
    """What the electrolyzer takes of the power that is not exported. The rest is curtailed."""
    return np.maximum(np.minimum(withheld_mw, np.maximum(max_load_mw, withheld_mw - available_mw)), 0.0)


def worth(earnings: EarningsCurve, value: Value, load_mw: Floats, export_mw: Floats) -> Floats:
    """A value of load, which supposes that nothing is curtailed, with what curtailing changes."""
    curtailed_mw = earnings.available_mw[:, None] - load_mw - export_mw
    usd = value(load_mw) - OWN_POWER_FIRST * np.maximum(np.minimum(curtailed_mw, -export_mw), 0.0).round(9)
    return usd + (earnings.value(load_mw, export_mw) - earnings.value(load_mw)) if earnings.kinks_mw else usd


def offer_from_value(earnings: EarningsCurve, value: Value, kinks_mw: Sequence[Floats] = ()) -> PlantOffer:
    """With r the concave hull of what withholding is worth and W available, exporting x costs r(W) − r(W − x)."""
    available_mw, corners_mw = earnings.available_mw[:, None], earnings.corners_mw(kinks_mw)
    corners_mw = np.maximum(corners_mw, np.minimum(earnings.plant.min_load_mw, corners_mw[:, -1:]))
    # Beyond the peak of its value, the plant would rather curtail free power than use it.
    on_free_power = concave_slopes(corners_mw, worth(earnings, value, corners_mw, np.zeros(corners_mw.shape)))
    peak_mw = np.where(on_free_power >= -1e-9, corners_mw[:, 1:], corners_mw[:, :1]).max(axis=1, keepdims=True)

    paid_to_take_mw = np.maximum(corners_mw, peak_mw) if (peak_mw < corners_mw[:, -1:]).any() else peak_mw
    beyond_mw = _curtailing_mw(earnings, peak_mw, available_mw, available_mw + paid_to_take_mw)
    withheld_mw = _within_connection(earnings, np.hstack([np.minimum(corners_mw, peak_mw), beyond_mw]))
    usd = worth(earnings, value, load_at(withheld_mw, available_mw, peak_mw), available_mw - withheld_mw)
    offer = _offer(earnings, withheld_mw, concave_slopes(withheld_mw, usd), peak_mw)
    offer.replacing_mw = np.where(available_mw > 0, np.minimum(available_mw - peak_mw, 0.0), -np.inf)[:, 0]
    offer.valuation = Valuation(earnings, corners_mw, value(corners_mw))
    if earnings.plant.switches:
        add_states(offer, earnings, usd[:, -1], value(np.zeros(available_mw.shape))[:, 0], partial(_idling, earnings))
    return offer


def fixed_offer(earnings: EarningsCurve, load_mw: ArrayLike) -> PlantOffer:
    """The electrolyzer is firm demand. Own power is offered at what curtailing it loses in tariff and premium."""
    load = np.clip(np.asarray(load_mw, dtype=float), 0.0, earnings.plant.max_load_mw(earnings.available_mw))[:, None]
    if earnings.outlook:
        earnings = replace(
            earnings, outlook=earnings.outlook.at_load(earnings.available_mw + earnings.ppa_mw, load[:, 0])
        )
    withheld_mw, usd = _at_load(earnings, load)
    least_mw = _within_connection(earnings, np.minimum(earnings.plant.min_load_mw, load))
    slopes = np.hstack([np.full(load.shape, FIRM), concave_slopes(withheld_mw, usd)])
    offer = _offer(earnings, np.hstack([least_mw, withheld_mw]), slopes, load)
    if earnings.plant.switches:  # its minimum load is as firm as the rest
        add_states(offer, earnings, usd[:, -1] + FIRM_BID * earnings.plant.min_load_mw, 0.0, partial(_idling, earnings))
    return offer


def opportunity_cost(
    electrolyzer: Electrolyzer, available_mw: ArrayLike, hydrogen_price: ArrayLike, *, imports: bool = True
) -> Offer:
    """The paper's bid, with a row for each value of `available_mw` or `hydrogen_price`. It never replaces own power."""
    columns = (np.atleast_1d(np.asarray(values, dtype=float))[:, None] for values in (available_mw, hydrogen_price))
    available, price = np.broadcast_arrays(*columns)
    if not (np.all(available >= 0) and np.all(np.isfinite(available)) and np.all(np.isfinite(price))):
        raise ValueError("available_mw must be finite and not negative, and hydrogen_price finite")
    load_mw = np.minimum(electrolyzer.pieces_mw, available + (np.inf if imports else 0.0))
    load_mw = np.where((price < 0) & (available > 0), 0.0, load_mw)  # curtailing beats making hydrogen at a loss
    slopes = concave_slopes(load_mw, price * electrolyzer.bid_kg(load_mw))
    # Read backwards, the pieces are the steps of the export curve. Power above the largest load goes first, at 0.
    export_mw = available - load_mw[:, ::-1]
    mw = np.hstack([np.minimum(export_mw[:, :1], 0.0), export_mw])
    return Offer.unchecked(mw, np.hstack([np.minimum(slopes[:, -1:], 0.0), slopes[:, ::-1]]))


def _at_load(earnings: EarningsCurve, load_mw: Floats) -> tuple[Floats, Floats]:
    """The corners of the power withheld while the load stays as it is, and the value at each."""
    available_mw = earnings.available_mw[:, None]
    withheld_mw = np.hstack([load_mw, _curtailing_mw(earnings, load_mw, available_mw + load_mw)])
    withheld_mw = _within_connection(earnings, np.minimum(withheld_mw, available_mw + load_mw))
    return withheld_mw, earnings.value(load_mw + 0 * withheld_mw, available_mw - withheld_mw)


def _idling(earnings: EarningsCurve, load_mw: float) -> tuple[PlantOffer, Floats]:
    withheld_mw, usd = _at_load(earnings, np.full((len(earnings.available_mw), 1), load_mw))
    max_load_mw = earnings.plant.max_load_mw(earnings.available_mw)[:, None]
    return _offer(earnings, withheld_mw, concave_slopes(withheld_mw, usd), max_load_mw), usd[:, -1]


def add_states(
    offer: PlantOffer,
    earnings: EarningsCurve,
    floor_usd: Floats,
    idle_usd: Floats | float,
    at_load: Callable[[float], tuple[PlantOffer, Floats]],
) -> None:
    """The curve holds while it runs, and is worth `floor_usd` at its first edge.

    `at_load` gives both for the load of being off, or on standby.
    """
    plant = earnings.plant

    def constant_usd(curve: Offer, worth_usd: Floats) -> Floats:
        return -worth_usd - curve.cost(curve.mw[:, 0])

    def mode(load_mw: float) -> Mode:
        curve, usd = at_load(load_mw)
        return Mode(curve.mw, curve.price, constant_usd(curve, idle_usd + usd), curve.max_load_mw >= load_mw)

    commitment = CommitmentTerms(
        running_usd=constant_usd(offer, floor_usd),
        can_run=offer.max_load_mw >= plant.min_load_mw - 1e-9,
        start_usd=(plant.earnings(earnings.hydrogen_price, cold_starts=1 / earnings.step_hours).cost_usd,),
        made_whole_daily=False,  # it chooses to pay for a start or for standby on one day, to gain on the next
        off=mode(0.0),
        standby=None if plant.standby_mw is None else mode(plant.standby_mw),
    )
    offer.terms = Terms(commitment=commitment, before=InitialState(periods_on=1))


def _curtailing_mw(earnings: EarningsCurve, load_mw: Floats, *corners_mw: Floats) -> Floats:
    """The corners of the power withheld beyond a load."""
    kinks_mw = (earnings.available_mw - mw for mw in earnings.kinks_mw)
    return np.maximum(np.sort(np.column_stack([*corners_mw, *kinks_mw]), axis=1), load_mw)


def _within_connection(earnings: EarningsCurve, withheld_mw: Floats) -> Floats:
    plant, available_mw = earnings.plant, earnings.available_mw[:, None]
    return np.clip(withheld_mw, available_mw - plant.connection_mw, available_mw + plant.max_import_mw)


def _offer(earnings: EarningsCurve, withheld_mw: Floats, slopes: Floats, max_load_mw: Floats) -> PlantOffer:
    offer = PlantOffer.unchecked(earnings.available_mw[:, None] - withheld_mw[:, ::-1], slopes[:, ::-1] + 0.0)
    offer.max_load_mw, offer.tank_plan, offer.valuation = max_load_mw[:, 0], None, None
    offer.replacing_mw = np.full(len(withheld_mw), -np.inf)
    return offer
