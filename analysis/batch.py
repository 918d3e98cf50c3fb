"""Some periods of a run's log, as arrays while they are filled and as rows of a block each when they are written."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from repmarket.analysis.quantities import QUANTITIES
from repmarket.analysis.schema import BLOCK_PERIODS
from repmarket.market.arrays import Floats

NOTHING = 1e-9


class Batch(dict[str, Floats]):
    """By quantity, a row per item and a column per period, made on first use.

    `items` counts agents, buses and so on. `first` is the number of the run's periods that come before the batch.
    """

    def __init__(self, items: Mapping[str, int], first: int, most_periods: int) -> None:
        self._items, self._columns = items, _whole_blocks(most_periods)
        self.first = first
        self.times: list[str] = []
        self.offers: list[Floats] = []
        self.contingencies: list[Floats] = []
        self.own: list[tuple[Any, ...]] = []

    def __missing__(self, name: str) -> Floats:
        self[name] = np.zeros((self._items[QUANTITIES[name].of], self._columns))
        return self[name]

    def read(self, name: str) -> Floats:
        """Its periods so far, filled up to a whole block. What was never logged is 0, and takes no memory."""
        count = _whole_blocks(len(self.times))
        return (
            self[name][:, :count] if name in self else np.broadcast_to(0.0, (self._items[QUANTITIES[name].of], count))
        )

    def split_off_last_periods(self) -> "Batch":
        """Keep whole blocks here, and start the next batch with the periods beyond them."""
        kept = len(self.times) // BLOCK_PERIODS * BLOCK_PERIODS
        following = Batch(self._items, self.first + kept, self._columns)
        self.times, following.times = self.times[:kept], self.times[kept:]
        if left := len(following.times):
            for name, values in self.items():
                following[name][:, :left] = values[:, kept : kept + left]
        return following

    def period_rows(self, start_hours: Floats) -> list[tuple[float, int, str, int]]:
        """Hour, slot, time and block. A block is named by its first period. `start_hours` is of the whole run."""
        starts = start_hours[self.first : self.first + len(self.times)].tolist()
        return [
            (hour, n % BLOCK_PERIODS, time, n - n % BLOCK_PERIODS)
            for n, (hour, time) in enumerate(zip(starts, self.times, strict=True), self.first)
        ]

    def series_rows(self, by_code: Mapping[int, Floats]) -> Floats:
        """Block, quantity, item and values, without rows of zeros. They are in key order, so SQLite only appends."""
        codes = sorted(by_code)
        counts = [len(by_code[code]) for code in codes]
        values = np.vstack([by_code[code] for code in codes])
        by_block = values.reshape(len(values), values.shape[1] // BLOCK_PERIODS, BLOCK_PERIODS).swapaxes(0, 1)
        kept = block, row = np.nonzero(np.abs(by_block).max(axis=2) > NOTHING)
        item = np.concatenate([np.arange(count) for count in counts])
        keys = self.first + block * BLOCK_PERIODS, np.repeat(codes, counts)[row], item[row]
        return np.column_stack([*keys, by_block[kept]])


def _whole_blocks(periods: int) -> int:
    return -(-periods // BLOCK_PERIODS) * BLOCK_PERIODS
