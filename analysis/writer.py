"""The recorder: it streams one run into a scratch database, which SQLite deletes however the process ends."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import repeat
from typing import Any

import numpy as np
import sqlite_utils

from repmarket.analysis import schema
from repmarket.analysis.connection import Connection
from repmarket.analysis.quantities import QUANTITIES, Detail
from repmarket.analysis.schema import BLOCK_HOURS
from repmarket.analysis.tally import tally
from repmarket.analysis.views.corrections import REVISION
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer

Rows = Sequence[Mapping[str, Any]]

_BUFFERED_VALUES = 200_000  # about this many of each quantity are held between writes
_NOTHING = 1e-9


class _Buffers(dict[str, Floats]):
    """A row per item and a column per hour, made when a quantity is first used."""

    def __init__(self, items: Mapping[str, int], hours: int) -> None:
        self._items, self._hours = items, hours

    def __missing__(self, name: str) -> Floats:
        self[name] = np.zeros((self._items[QUANTITIES[name].of], self._hours))
        return self[name]


class RunWriter:
    def __init__(self, first_hour: int, round_hours: int, detail: str) -> None:
        self.db = sqlite_utils.Database(Connection(""))  # an empty name is SQLite's own temporary file
        tables = ";".join(map(schema.table_statement, schema.columns()))
        self.db.executescript(f"{schema.PAGE_SIZE}; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; {tables}")
        self._detail = Detail[detail]
        self._round_hours = round_hours
        self._first_buffered_hour = first_hour
        self._times: list[str] = []
        self._round = slice(0, 0)
        self._offers: list[tuple[Any, ...]] = []
        self._own: list[tuple[Any, ...]] = []
        self._totals: dict[str, Floats] = {}

    def describe(self, run: Mapping[str, Any], tables: Mapping[str, Rows]) -> None:
        """Write what does not change by the hour. Call it before the first round. REPs lead `_agents`."""
        self.db.table("_runs").insert({**run, "id": 0, "detail": self._detail.value, "revision": REVISION})
        self.db.conn.execute("BEGIN")
        for name, rows in tables.items():
            if rows:
                self._insert(f"{name} (run_id, {', '.join(rows[0])})", len(rows[0]), (tuple(r.values()) for r in rows))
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
        self._write_after = BLOCK_HOURS * min(max(_BUFFERED_VALUES // (BLOCK_HOURS * max(items.values())), 1), 14)
        self._buffers = _Buffers(items, self._write_after + self._round_hours + BLOCK_HOURS)

    def begin_round(self, times: list[str]) -> None:
        self._round = slice(len(self._times), len(self._times) + len(times))
        self._times += times

    def log(self, item: int | slice, **quantities: Floats | float) -> None:
        buffers, place = self._buffers, (item, self._round)
        for name, values in quantities.items():
            buffers[name][place] = values

    def log_own(self, agent: int, quantities: Mapping[str, Floats]) -> None:
        first = self._first_buffered_hour + self._round.start
        for name, values in quantities.items():
            self._own += ((agent, name, hour, value) for hour, value in enumerate(values.tolist(), first))

    def log_offer(self, agent: int, offer: Offer) -> None:
        if self._detail < Detail.prices:
            return
        rows = np.zeros((self._round.stop - self._round.start, 1))
        mw, price = offer.mw + rows, offer.price + rows
        real = hour, step = np.nonzero(np.diff(mw, axis=1) > _NOTHING)
        columns = (
            hour + self._first_buffered_hour + self._round.start,
            step,
            mw[real],
            mw[hour, step + 1],
            price[real],
        )
        self._offers += zip(repeat(agent), *(column.tolist() for column in columns))

    def end_round(self) -> None:
        if len(self._times) >= self._write_after:
            self._write(len(self._times) // BLOCK_HOURS * BLOCK_HOURS)

    def finish(self) -> None:
        self._write(len(self._times))
        for name, totals in self._totals.items():
            items = np.flatnonzero(totals)
            self._insert("_totals", 3, zip(repeat(QUANTITIES[name].code), items.tolist(), totals[items].tolist()))
        self.db.conn.commit()

    def _write(self, hours: int) -> None:
        first, blocks = self._first_buffered_hour, -(-hours // BLOCK_HOURS)
        width = blocks * BLOCK_HOURS
        logged = {name: values[:, :width] for name, values in self._buffers.items()}
        derived = tally(lambda name: self._buffers[name][:, :width], self._kinds)
        series = [self._pack(name, values) for name, values in (logged | derived).items()]
        keys, values = (np.concatenate(parts) for parts in zip(*series, strict=True))
        order = np.lexsort(keys.T[::-1])  # the order of the primary key, so that SQLite only appends
        self._insert("_series", 3 + BLOCK_HOURS, zip(*keys[order].T.tolist(), *values[order].T.tolist(), strict=True))
        self._insert("_hours", 3, ((first + n, n % BLOCK_HOURS, time) for n, time in enumerate(self._times[:hours])))
        self._insert("_offers", 6, self._offers)
        self._insert("_own", 4, self._own)

        self._offers.clear()
        self._own.clear()
        del self._times[:hours]
        self._first_buffered_hour += hours
        left = len(self._times)
        for buffer in self._buffers.values():
            buffer[:, :left] = buffer[:, hours : hours + left]
            buffer[:, left:] = 0.0

    def _pack(self, name: str, values: Floats) -> tuple[np.ndarray, Floats]:
        """Add to the totals, and return the keys and values of the blocks to store."""
        quantity = QUANTITIES[name]
        if quantity.may_be_unknown:
            values = np.where(np.isnan(values), np.inf, values)
        totals = values.sum(axis=1)
        if np.isnan(totals).any():  # it would be stored as NULL, and read as 0
            raise FloatingPointError(f"{name} is not a number at hour {self._first_buffered_hour} or soon after")
        self._totals[name] = self._totals.get(name, 0.0) + totals
        if self._detail < quantity.hourly_from:
            values = values[: self._reps if quantity.of == "agent" else 0]
        by_block = values.reshape(len(values), values.shape[1] // BLOCK_HOURS, BLOCK_HOURS)
        kept = item, block = np.nonzero((np.abs(by_block) > _NOTHING).any(axis=2))
        keys = [self._first_buffered_hour + block * BLOCK_HOURS, np.full(len(item), quantity.code), item]
        return np.column_stack(keys), by_block[kept]

    def _insert(self, table: str, columns: int, rows: Iterable[tuple[Any, ...]]) -> None:
        """Straight to the connection: `insert_all` takes twice as long."""
        self.db.conn.executemany(f"INSERT INTO {table} VALUES (0{', ?' * columns})", rows)
