"""The files inside a ZIP archive, and the content of a compressed file."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path

from repmarket.market.errors import InputError
from repmarket.scenarios.settings import limits

ZIP = b"PK\x03\x04"
_COMPRESSED = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY": bz2.open, rb"\xfd7zXZ": lzma.open}
_DATA_FILES = ((".csv", ".xlsx", ".xls"), (".parquet", ".json", ".gz", ".tsv", ".txt"))  # the second if none is a first


def decompressed(path: Path, content: bytes) -> bytes:
    """Content that gzip, bzip2 or xz has not compressed stays as it is."""
    for opening, opened in _COMPRESSED.items():
        if re.match(opening, content):
            try:
                content = opened(io.BytesIO(content)).read(limits.FILE_BYTES + 1)  # type: ignore[operator]
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{path}: cannot be unpacked, and may be damaged: {error}") from error
            _check_size(path, len(content))
    return content


def packed_files(path: Path, content: bytes) -> dict[str, bytes]:
    """The data files in a ZIP archive, by name. Empty if it is no archive, or is itself a workbook."""
    if not content.startswith(ZIP):
        return {}
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        _check_size(path, sum(part.file_size for part in archive.infolist()))
        names = sorted(name for name in archive.namelist() if not name.startswith("__MACOSX"))
        if {"[Content_Types].xml", "mimetype"} & set(names):
            return {}
        kinds = ([name for name in names if name.lower().endswith(endings)] for endings in _DATA_FILES)
        return {name: archive.read(name) for name in next(filter(None, kinds), [])}
    except InputError:
        raise
    except Exception as error:  # each way of compressing has errors of its own
        raise InputError(f"{path}: cannot be read as a workbook or a ZIP archive: {error}") from error


def _check_size(path: Path, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(f"{path}: unpacks to more than the limit of {limits.FILE_BYTES:,} bytes")
