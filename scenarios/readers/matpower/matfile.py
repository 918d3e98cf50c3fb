"""The variables of a MATLAB .mat file of level 4 or 5, which is what `save` writes without `-v7.3`.

Level 5 is read here because SciPy's compiled reader can crash the process on a damaged file.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from repmarket.market.errors import InputError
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
        found = _level_4(content) if 0 in content[:4] else _Level5(order or "<").variables(content)
        return {name: Field(rows) for name, rows in found}
    except (ValueError, LookupError, TypeError, OverflowError, MemoryError, struct.error, zlib.error) as error:
        raise InputError(f"{path}: is damaged or cut short, and cannot be read as a .mat file ({error})") from None


def _level_4(content: bytes) -> Iterator[tuple[str, list[list[Any]]]]:
    from scipy.io import matlab

    try:
        variables = matlab.loadmat(io.BytesIO(content))
    except (matlab.MatReadError, OSError) as error:
        raise ValueError(error) from None
    for name, value in variables.items():
        if not isinstance(value, np.ndarray) or value.dtype.kind == "c":
            yield name, _UNREAD
        else:
            yield name, [[text] for text in value.tolist()] if value.dtype.kind == "U" else value.astype(float).tolist()


class _Level5:
    def __init__(self, order: str) -> None:
        self._order = order
        self._bytes_left, self._values_left = limits.FILE_BYTES, MOST_VALUES

    def variables(self, content: bytes) -> Iterator[tuple[str, list[list[Any]]]]:
        for kind, data in self._elements(memoryview(content)[_HEADER_BYTES:]):
            (element,) = self._elements(self._unpacked(data)) if kind == _COMPRESSED else [(kind, data)]
            name, value = self._array(element, 0)
            if name:  # MATLAB keeps the insides of its objects in a variable without one
                yield from _flattened(name, value)

    def _unpacked(self, data: memoryview) -> memoryview:
        unpacker = zlib.decompressobj()
        unpacked = unpacker.decompress(data, self._bytes_left + 1)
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
        if not (parts := list(self._elements(element[1]))):
            return "", []
        flags = int(self._numbers(parts[0])[0])
        kind = flags & 0xFF
        if kind == _OPAQUE:
            return bytes(parts[1][1]).decode(), _UNREAD
        shape, name, body = self._numbers(parts[1]).astype(int).tolist(), bytes(parts[2][1]).decode(), parts[3:]
        if 0 in shape:
            return name, []
        if kind == _STRUCT and shape == [1, 1]:
            width, names = int(self._numbers(body[0])[0]), bytes(body[1][1])
            keys = [names[at : at + width].partition(b"\0")[0].decode() for at in range(0, len(names), width or 1)]
            return name, {key: self._array(part, depth + 1)[1] for key, part in zip(keys, body[2:], strict=True)}
        if len(shape) != 2 or not (kind in (_CELL, _CHAR) or _SPARSE < kind <= _LAST_NUMERIC):
            return name, _UNREAD
        self._values_left -= math.prod(shape)
        if self._values_left < 0 or min(shape) < 0:
            raise ValueError(f"it claims to hold more than {MOST_VALUES:,} values")
        if kind == _CHAR:
            return name, [[text] for text in self._texts(body[0], shape[0])]
        if kind == _CELL:
            cells = [_single(self._array(part, depth + 1)[1]) for part in body]
            return name, np.array(cells, dtype=object).reshape(shape, order="F").tolist()
        if flags & _COMPLEX and self._numbers(body[1]).any():
            return name, _UNREAD
        return name, self._numbers(body[0]).reshape(shape, order="F").tolist()

    def _numbers(self, element: _Element) -> np.ndarray:
        if element[0] not in _CODES:
            raise ValueError(f"numbers have the unknown type {element[0]}")
        with np.errstate(invalid="ignore"):
            return np.frombuffer(element[1], self._order + _CODES[element[0]]).astype(float)

    def _texts(self, element: _Element, rows: int) -> list[str]:
        """Characters are stored column by column."""
        if element[0] == _UTF8:
            text = bytes(element[1]).decode(errors="replace")
        else:
            text = "".join(map(chr, self._numbers(element).astype(int).tolist()))
        paired = (text[row::rows].encode("utf-16", "surrogatepass") for row in range(rows))
        return [row.decode("utf-16", "replace").rstrip("\0") for row in paired]


def _single(value: Any) -> Any:
    """What a cell holds: a text or a number, or else None."""
    if value == []:
        return ""
    return value[0][0] if isinstance(value, list) and len(value) == len(value[0]) == 1 else None


def _flattened(name: str, value: Any) -> Iterator[tuple[str, list[list[Any]]]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flattened(f"{name}.{key}", inner)
    else:
        yield name, value
