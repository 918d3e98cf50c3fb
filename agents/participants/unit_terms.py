"""A generating unit's commitment, as the market's general terms."""

from dataclasses import replace

import numpy as np

from repmarket.agents.assets import Start, Unit, UnitHours
from repmarket.agents.round import Round
from repmarket.agents.timeline import Timeline
from repmarket.market.arrays import Floats
from repmarket.market.rules import Rules
from repmarket.market.terms import NO_TERMS, CommitmentTerms, InitialState, Ramps, ReserveOffer, Terms


class UnitTerms:
    """The terms of one unit, with its hours and its ramps turned into the periods of the run."""

    def __init__(self, unit: Unit, hourly: UnitHours, rules: Rules, timeline: Timeline) -> None:
        self._unit, self._hourly, self._step_hours = unit, hourly, timeline.step_hours
        given, products, periods = unit.commitment, rules.products_of(unit.name), timeline.periods_in
        reserve = ReserveOffer(products, given.ramp_up_mw / 60 if given else np.inf) if products else None
        self._terms = Terms(reserve=reserve) if reserve else NO_TERMS
        if given is None or (given.switches and not rules.commitment):
            return
        periods_on = None if (on := given.hours_on_before) is None else periods(on) if on > 0 else -periods(-on)
        self._terms = replace(self._terms, before=InitialState(periods_on, given.mw_before))
        least_mw = given.min_mw if given.switches and hourly.minimum is None else unit.cost.mw[0]
        ramps = Ramps(given.ramp_up_mw * self._step_hours, given.ramp_down_mw * self._step_hours, given.stop_ramp_mw)
        if min(ramps.up_mw, ramps.down_mw) < unit.cost.mw[-1] - least_mw:  # or they could never bind
            self._terms = replace(self._terms, ramps=ramps)
        if given.switches:
            self._starts = given.starts or (Start(1, 0.0),)
            t_per_fuel_mwh = unit.co2_t_per_fuel_mwh / self._step_hours
            commitment = CommitmentTerms(
                min_mw=given.min_mw,
                start_t=tuple(start.fuel_mwh and start.fuel_mwh * t_per_fuel_mwh for start in self._starts),
                colder_after_periods=tuple(periods(start.hours_off) for start in self._starts[1:]),
                stop_usd=given.stop_usd / self._step_hours,
                min_up_periods=periods(given.min_up_hours),
                min_down_periods=periods(given.min_down_hours),
                start_mw=given.start_mw,
                stop_mw=given.stop_mw,
                must_run=given.must_run,
                divisible=rules.commitment == "relaxed" or given.is_fleet,
            )
            self._terms = replace(self._terms, commitment=commitment)

    @property
    def switches(self) -> bool:
        return self._terms.commitment is not None

    @property
    def has_any(self) -> bool:
        return self._terms is not NO_TERMS

    @property
    def has_memory(self) -> bool:
        return self._terms.has_memory

    def of(self, now: Round) -> Terms:
        """The terms for a round, at true cost."""
        if (commitment := self._terms.commitment) is None:
            return self._terms
        if minimum := self._hourly.minimum:
            commitment = replace(commitment, min_mw=minimum.at(now.span, now.real_time).copy())
        if self._hourly.must_run is not None:
            commitment = replace(commitment, must_run=commitment.must_run | self._hourly.must_run[now.span])
        start_usd = self.start_usd(now)
        if now.prices_carbon:
            start_usd = tuple(usd + now.carbon_price * t for usd, t in zip(start_usd, commitment.start_t, strict=True))
        return replace(
            self._terms, commitment=replace(commitment, running_usd=self.no_load_usd(now), start_usd=start_usd)
        )

    def start_usd(self, now: Round) -> tuple[Floats | float, ...]:
        """The cost of each kind of start, without carbon, spread over its period."""
        return tuple((start.usd + start.fuel_mwh * self._fuel_price(now)) / self._step_hours for start in self._starts)

    def no_load_usd(self, now: Round) -> Floats | float:
        cost = self._unit.cost
        return cost.no_load_usd_per_h + cost.no_load_fuel_mwh_per_h * (self._fuel_price(now) - cost.fuel_usd_per_mwh)

    def _fuel_price(self, now: Round) -> Floats | float:
        prices = self._hourly.fuel_usd_per_mwh
        return self._unit.cost.fuel_usd_per_mwh if prices is None else prices[now.span]
