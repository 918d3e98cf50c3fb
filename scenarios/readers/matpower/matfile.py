"""The variables of a MATLAB .mat file of level 4 or 5, which is what `save` writes without `-v7.3`.

Level 5 is read here because SciPy's compiled reader can crash the process on a damaged file.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from repmarket.market.errors import InputError
from repmarket.scenarios.readers.allowance import LISTED_BYTES, Allowance
from repmarket.scenarios.readers.matpower.fields import Field
from repmarket.scenarios.readers.matpower.matrices import MOST_VALUES
from repmarket.scenarios.settings import limits

_Element = tuple[int, memoryview]

_HEADER_BYTES = 128
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CODES = _NUMBERS | {17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR, _SPARSE, _LAST_NUMERIC, _OPAQUE = 1, 2, 4, 5, 15, 17
_COMPLEX = 0x800
_ARRAY_BYTES = 200  # what an array takes before it has any value
_UNREAD = [[None]]  # stands for an object, a function handle, or any other value that no table can be


def read_variables(path: Path, content: bytes) -> dict[str, Field]:
    """A field of a struct has a dotted name."""
    order = {b"IM": "<", b"MI": ">"}.get(content[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if b"\x89HDF" in (content[:4], content[512:516]) or content.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path}: is in MATLAB's format 7.3 (HDF5), which is not read; save it with -v7")
    if 0 not in content[:4] and order is None:
        what = "is in Octave's text format" if content.startswith(b"# Created by") else "has no header of a .mat file"
        raise InputError(f"{path}: {what}; save it with -v7")
    try:
        level_5 = _Level5(order or "<", Allowance(path, len(content)))
        found = _level_4(content) if 0 in content[:4] else level_5.variables(content)
        return {name: Field(rows) for name, rows in found}
    except (ValueError, LookupError, TypeError, OverflowError, MemoryError, struct.error, zlib.error) as error:
        raise InputError(f"{path}: is damaged or cut short, and cannot be read as a .mat file ({error})") from None


def _level_4(content: bytes) -> Iterator[tuple[str, list[list[Any]]]]:
    from scipy.io import matlab

    try:
        variables = matlab.loadmat(io.BytesIO(content), chars_as_strings=False)
    except (matlab.MatReadError, OSError) as error:
        raise ValueError(error) from None
    for name, value in variables.items():
        if not isinstance(value, np.ndarray) or value.dtype.kind == "c":
            yield name, _UNREAD
        elif not value.size:  # it may claim any number of rows
            yield name, []
        elif value.dtype.kind == "U":
            yield name, [["".join(row)] for row in value.tolist()]
        else:
            yield name, value.astype(float).tolist()


class _Level5:
    def __init__(self, order: str, allowance: Allowance) -> None:
        self._order, self._allowance = order, allowance
        self._bytes_left, self._values_left = limits.FILE_BYTES, MOST_VALUES

    def variables(self, content: bytes) -> Iterator[tuple[str, list[list[Any]]]]:
        for kind, data in self._elements(memoryview(content)[_HEADER_BYTES:]):
            (element,) = self._elements(self._unpacked(data)) if kind == _COMPRESSED else [(kind, data)]
            name, value = self._array(element, 0)
            if name:  # MATLAB keeps the insides of its objects in a variable without one
                yield from self._flattened(name, value)

    def _unpacked(self, data: memoryview) -> memoryview:
        unpacker = zlib.decompressobj()
        unpacked = unpacker.decompress(data, min(self._bytes_left, self._allowance.left // 2) + 1)
        self._allowance.spend(2 * len(unpacked), "a compressed variable")  # zlib joins its pieces into a copy
        self._bytes_left -= len(unpacked)
        if self._bytes_left < 0:
            raise ValueError(f"it unpacks to more than the limit of {limits.FILE_BYTES:,} bytes")
        if not unpacker.eof:
            raise ValueError("a compressed variable ends too soon")
        return memoryview(unpacked)

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        start = 0
        while start < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, start)
            if kind >> 16:  # up to four bytes share eight with their tag
                yield kind & 0xFFFF, data[start + 4 : start + 4 + min(kind >> 16, 4)]
                start += 8
                continue
            if start + 8 + size > len(data):
                raise ValueError("a variable ends too soon")
            yield kind, data[start + 8 : start + 8 + size]
            start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _array(self, element: _Element, depth: int) -> tuple[str, Any]:
        """Its name, and its rows or, for a struct, its fields."""
        if element[0] != _MATRIX or depth > limits.DEPTH:
            raise ValueError("a variable is no array, or is nested too deeply")
        self._allowance.spend(_ARRAY_BYTES, "a cell array or struct")
        body = self._elements(element[1])  # never listed, since it may hold far more than the shape says
        if not (parts := list(islice(body, 3))):
            return "", []
        flags = int(self._numbers(parts[0])[0])
        kind = flags & 0xFF
        if kind == _OPAQUE:
            return bytes(parts[1][1]).decode(), _UNREAD
        shape, name = self._numbers(parts[1]).astype(int).tolist(), bytes(parts[2][1]).decode()
        if 0 in shape:
            return name, []
        if kind == _STRUCT and shape == [1, 1]:
            widths, (_, names) = islice(body, 2)
            width = int(self._numbers(widths)[0])
            starts = range(0, len(names), width or 1)
            keys = (bytes(names[at : at + width]).partition(b"\0")[0].decode() for at in starts)
            return name, {key: self._array(part, depth + 1)[1] for key, part in zip(keys, body, strict=True)}
        if len(shape) != 2 or not (kind in (_CELL, _CHAR) or _SPARSE < kind <= _LAST_NUMERIC):
            return name, _UNREAD
        self._values_left -= math.prod(shape)
        if self._values_left < 0 or min(shape) < 0:
            raise ValueError(f"it claims to hold more than {MOST_VALUES:,} values")
        self._allowance.spend_on_rows(shape[0], 0, f"an array of {shape[0]:,} rows")
        if kind == _CELL:
            count = range(math.prod(shape))
            cells = [_single(self._array(part, depth + 1)[1]) for _, part in zip(count, body, strict=True)]
            return name, np.array(cells, dtype=object).reshape(shape, order="F").tolist()
        parts = list(islice(body, 2))
        if kind == _CHAR:
            return name, [[text] for text in self._texts(parts[0], shape[0])]
        if flags & _COMPLEX and self._numbers(parts[1]).any():
            return name, _UNREAD
        return name, self._numbers(parts[0]).reshape(shape, order="F").tolist()

    def _numbers(self, element: _Element) -> np.ndarray:
        if element[0] not in _CODES:
            raise ValueError(f"numbers have the unknown type {element[0]}")
        numbers = np.frombuffer(element[1], self._order + _CODES[element[0]])
        self._allowance.spend(len(numbers) * LISTED_BYTES, f"an array of {len(numbers):,} values")
        with np.errstate(invalid="ignore"):
            return numbers.astype(float)

    def _texts(self, element: _Element, rows: int) -> list[str]:
        """Characters are stored column by column."""
        if element[0] == _UTF8:
            self._allowance.spend(len(element[1]) * 8, "a text")
            text = bytes(element[1]).decode(errors="replace")
        else:
            text = "".join(map(chr, self._numbers(element).astype(int).tolist()))
        paired = (text[row::rows].encode("utf-16", "surrogatepass") for row in range(rows))
        return [row.decode("utf-16", "replace").rstrip("\0") for row in paired]

    def _flattened(self, name: str, value: Any) -> Iterator[tuple[str, list[list[Any]]]]:
        self._allowance.spend(len(name), "the name of a field")
        if isinstance(value, dict):
            for key, inner in value.items():
                yield from self._flattened(f"{name}.{key}", inner)
        else:
            yield name, value


def _single(value: Any) -> Any:
    """What a cell holds: a text or a number, or else None."""
    if value == []:
        return ""
    return value[0][0] if isinstance(value, list) and len(value) == len(value[0]) == 1 else None
