"""How much memory a file may unfold into, which keeps a small packed or computed file from filling the machine."""

from pathlib import Path

from repmarket.market.errors import InputError
from repmarket.scenarios.settings import limits

LISTED_BYTES = 32  # of a value in a Python list
ROW_BYTES = 96  # of the list itself


class Allowance:
    """The bytes that are left for one file. A reader spends them before it makes the values."""

    def __init__(self, path: Path, file_bytes: int) -> None:
        self._path, self._file_bytes = path, file_bytes
        self._total = self.left = limits.UNFOLDED_BYTES + limits.UNFOLDED_PER_BYTE * file_bytes

    def spend(self, size: int, what: str) -> None:
        """`what` names the part of the file that needs so many bytes."""
        self.left -= size
        if self.left < 0:
            raise InputError(
                f"{self._path}: {what} is too large: with it, this file of {self._file_bytes:,} bytes would unfold"
                f" into more than its limit of {self._total / 1e6:,.0f} MB. Remove what is not needed, or save the"
                " values in full and without compression"
            )

    def spend_on_rows(self, rows: int, values: int, what: str) -> None:
        """Spend what so many values take as lists of rows."""
        self.spend(rows * ROW_BYTES + values * LISTED_BYTES, what)
