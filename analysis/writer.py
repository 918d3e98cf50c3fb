"""The recorder: it gathers a run's periods in arrays, and writes each batch of them while the next is simulated.

Agents log flows as rates per hour. This is the one place that turns them into amounts.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from fractions import Fraction
from typing import Any

import numpy as np

from repmarket.analysis.batch import NOTHING, Batch
from repmarket.analysis.quantities import QUANTITIES, Detail, Kind
from repmarket.analysis.schema import BLOCK_PERIODS
from repmarket.analysis.scratch import Scratch
from repmarket.analysis.tally import tally
from repmarket.analysis.views.corrections import REVISION
from repmarket.market.arrays import Bools, Floats, Ints
from repmarket.market.grid.security import Contingencies
from repmarket.market.offers import Offer

Rows = Sequence[Mapping[str, Any]]

_BUFFERED_VALUES = 200_000  # about this many of each quantity are held between writes
_MOST_BLOCKS = 14


class RunWriter:
    def __init__(self, scratch: Scratch, detail: str) -> None:
        scratch.begin_run()
        self._db, self._detail = scratch, Detail[detail]
        self._round = slice(0, 0)
        self._totals: dict[str, Floats] = {}  # sums over the periods of what was logged
        self._thread = ThreadPoolExecutor(1, "repmarket-log")
        self._writing: Future[None] | None = None

    def describe(
        self, run: Mapping[str, Any], tables: Mapping[str, Rows], start_hours: Ints | Floats, round_periods: int
    ) -> None:
        """Write what does not change by the period. Call it before the first round. REPs lead `_agents`."""
        self._step_hours = Fraction(run["step_minutes"], 60)
        self._start_hours = start_hours.astype(float)
        self._db.insert_named("_runs", [{**run, "detail": self._detail.value, "revision": REVISION}])
        for name, rows in tables.items():
            self._db.insert_named(name, rows)
        self._kinds = [agent["kind"] for agent in tables["_agents"]]
        self._reps = self._kinds.count("rep")
        items = {
            "agent": len(self._kinds),
            "rep": self._reps,
            "bus": len(tables["_buses"]),
            "line": len(tables["_lines"]),
            "product": len(tables["_products"]),
            "system": 1,
        }
        blocks = min(max(_BUFFERED_VALUES // (BLOCK_PERIODS * max(items.values())), 1), _MOST_BLOCKS)
        self._write_after = blocks * BLOCK_PERIODS
        self._batch = Batch(items, 0, min(self._write_after + round_periods - 1, len(self._start_hours)))

    def begin_round(self, times: list[str]) -> None:
        self._round = slice(len(self._batch.times), len(self._batch.times) + len(times))
        self._batch.times += times

    def log(self, item: int | slice, **quantities: Floats | Bools | float) -> None:
        batch, place = self._batch, (item, self._round)
        for name, values in quantities.items():
            batch[name][place] = values

    def log_own(self, agent: int, quantities: Mapping[str, Floats]) -> None:
        hours = self._round_starts().tolist()
        for name, values in quantities.items():
            self._batch.own += ((agent, name, hour, value) for hour, value in zip(hours, values.tolist(), strict=True))

    def log_offer(self, agent: int, offer: Offer) -> None:
        if self._detail < Detail.prices:
            return
        rows = np.zeros((self._round.stop - self._round.start, 1))
        mw, price = offer.mw + rows, offer.price + rows
        real = row, step = np.nonzero(mw[:, 1:] - mw[:, :-1] > NOTHING)
        hour = self._round_starts()[row]
        columns = np.full(len(row), agent), hour, step, mw[real], mw[row, step + 1], price[real]
        self._batch.offers.append(np.array(columns).T)

    def log_contingencies(self, stage: int, binding: Contingencies) -> None:
        hour = self._round_starts()[binding.period]
        self._batch.contingencies.append(np.column_stack([hour, np.full(len(hour), stage), *binding[1:]]))

    def end_round(self) -> None:
        if len(self._batch.times) >= self._write_after:
            self._wait()
            full, self._batch = self._batch, self._batch.split_off_last_periods()
            self._writing = self._thread.submit(self._write, full)

    def finish(self) -> None:
        """After this the scratch database holds the whole run."""
        self.stop()
        self._wait()
        if self._batch.times:  # a run that ends on a batch's edge has written all its periods
            self._write(self._batch)
        totals = [
            (QUANTITIES[name].code, item, value)
            for name, values in self._totals.items()
            for item, value in enumerate(
                (values if QUANTITIES[name].kind is Kind.count else self._times_step(values)).tolist()
            )
            if value
        ]
        self._db.insert("_totals", totals)
        self._db.commit()

    def stop(self) -> None:
        """Let go of the scratch database, which must not be closed while a batch is being written."""
        self._thread.shutdown()

    def _round_starts(self) -> Floats:
        return self._start_hours[self._batch.first :][self._round]

    def _times_step(self, per_hour: Floats) -> Floats:
        """The step is a fraction, so that periods of 20 minutes add up to exactly whole hours."""
        step = self._step_hours
        return per_hour if step == 1 else per_hour * step.numerator / step.denominator

    def _wait(self) -> None:
        """For the last batch, whose errors are raised here."""
        if self._writing:
            self._writing.result()

    def _write(self, batch: Batch) -> None:
        logged = {name: batch.read(name) for name in batch}
        stored = {}
        for name, values in (logged | tally(batch.read, self._kinds)).items():
            quantity = QUANTITIES[name]
            if quantity.may_be_unknown:
                values = np.where(np.isnan(values), np.inf, values)
            totals = values.sum(axis=1)
            if np.isnan(totals).any():  # it would be stored as NULL, and read as 0
                hour = self._start_hours[batch.first]
                raise FloatingPointError(f"{name} is not a number at hour {hour:.10g} or soon after")
            self._totals[name] = self._totals.get(name, 0.0) + totals
            if self._detail >= quantity.hourly_from or quantity.of == "agent":
                kept = values if self._detail >= quantity.hourly_from else values[: self._reps]
                stored[quantity.code] = self._times_step(kept) if quantity.kind is Kind.flow else kept
        self._db.insert("_series", batch.series_rows(stored))
        self._db.insert("_hours", batch.period_rows(self._start_hours))
        self._db.insert("_own", batch.own)
        if batch.offers:
            self._db.insert("_offers", np.vstack(batch.offers))
        if batch.contingencies:
            self._db.insert("_contingencies", np.vstack(batch.contingencies))
