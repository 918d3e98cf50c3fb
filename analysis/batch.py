"""Some hours of a run's log, as arrays while they are filled and as rows of 24 hours when they are written."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from repmarket.analysis.quantities import QUANTITIES
from repmarket.analysis.schema import BLOCK_HOURS
from repmarket.market.arrays import Floats

NOTHING = 1e-9


class Batch(dict[str, Floats]):
    """By quantity, a row per item and a column per hour, made on first use. `items` counts agents, buses and so on."""

    def __init__(self, items: Mapping[str, int], first_hour: int, most_hours: int) -> None:
        self._items, self._columns = items, _whole_blocks(most_hours)
        self.first_hour = first_hour
        self.times: list[str] = []
        self.offers: list[Floats] = []
        self.own: list[tuple[Any, ...]] = []

    def __missing__(self, name: str) -> Floats:
        self[name] = np.zeros((self._items[QUANTITIES[name].of], self._columns))
        return self[name]

    def read(self, name: str) -> Floats:
        """Its hours so far, filled up to a whole block. What was never logged is 0, and takes no memory."""
        hours = _whole_blocks(len(self.times))
        return (
            self[name][:, :hours] if name in self else np.broadcast_to(0.0, (self._items[QUANTITIES[name].of], hours))
        )

    def split_off_last_hours(self) -> "Batch":
        """Keep whole blocks here, and start the next batch with the hours beyond them."""
        kept = len(self.times) // BLOCK_HOURS * BLOCK_HOURS
        following = Batch(self._items, self.first_hour + kept, self._columns)
        self.times, following.times = self.times[:kept], self.times[kept:]
        if left := len(following.times):
            for name, values in self.items():
                following[name][:, :left] = values[:, kept : kept + left]
        return following

    def hour_rows(self) -> list[tuple[int, int, str]]:
        return [(self.first_hour + n, n % BLOCK_HOURS, time) for n, time in enumerate(self.times)]

    def series_rows(self, by_code: Mapping[int, Floats]) -> Floats:
        """Block, quantity, item and values, without rows of zeros. They are in key order, so SQLite only appends."""
        codes = sorted(by_code)
        counts = [len(by_code[code]) for code in codes]
        values = np.vstack([by_code[code] for code in codes])
        by_block = values.reshape(len(values), values.shape[1] // BLOCK_HOURS, BLOCK_HOURS).swapaxes(0, 1)
        kept = block, row = np.nonzero(np.abs(by_block).max(axis=2) > NOTHING)
        item = np.concatenate([np.arange(count) for count in counts])
        keys = self.first_hour + block * BLOCK_HOURS, np.repeat(codes, counts)[row], item[row]
        return np.column_stack([*keys, by_block[kept]])


def _whole_blocks(hours: int) -> int:
    return -(-hours // BLOCK_HOURS) * BLOCK_HOURS
