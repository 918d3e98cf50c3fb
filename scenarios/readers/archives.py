"""The data files inside a compressed file or an archive."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from repmarket.market.errors import InputError
from repmarket.scenarios.settings import limits

ZIP = b"PK\x03\x04"
_DEEPEST = 4  # as with a compressed archive of archives of compressed files
_DATA_FILES = (  # the second kind counts where there is none of the first
    (".csv", ".xlsx", ".xls"),
    (".parquet", ".json", ".tsv", ".txt", ".xml", ".zip", ".gz", ".bz2", ".xz", ".zst"),
)


def _zstandard(stream: io.BytesIO) -> Any:
    from pyarrow import CompressedInputStream

    return CompressedInputStream(stream, "zstd")


_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": _zstandard,
}


def unpacked(path: Path, content: bytes) -> dict[str, bytes]:
    """The data files by their names in the archive. A file that is no archive stands alone, without a name."""
    size = 0

    def files(name: str, content: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        nonlocal size
        if not (members := _members(path, content) if depth < _DEEPEST else {}):
            yield name, content
        for inner, open_it in members.items():
            data = b"".join(_chunks(open_it(), limits.FILE_BYTES - size))
            _check_size(path, size := size + len(data))
            yield from files(f"{name}/{inner}".strip("/"), data, depth + 1)

    try:
        return dict(files("", content, 0))
    except InputError:
        raise
    except Exception as error:  # each way of compressing has errors of its own
        what = "read as a workbook or a ZIP archive" if content.startswith(ZIP) else "unpacked, and may be damaged"
        raise InputError(f"{path}: cannot be {what}: {error}") from error


def _members(path: Path, content: bytes) -> dict[str, Callable[[], Any]]:
    """How to open each data file. A workbook is a ZIP archive too, but has none."""
    for opening, opened in _COMPRESSED.items():
        if re.match(opening, content):
            return {"": partial(opened, io.BytesIO(content))}
    members: dict[str, Callable[[], Any]] = {}
    if content.startswith(ZIP):
        archive = zipfile.ZipFile(io.BytesIO(content))
        _check_size(path, sum(part.file_size for part in archive.infolist()))
        if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            members = {name: partial(archive.open, name) for name in archive.namelist()}
    elif content[257:263] in (b"ustar\0", b"ustar ") and b"\0" in content[:257]:
        tar = tarfile.TarFile(fileobj=io.BytesIO(content))
        members = {member.name: partial(tar.extractfile, member) for member in tar if member.isfile()}
    names = sorted(name for name in members if not name.startswith("__MACOSX") and "/._" not in f"/{name}")
    kinds = ([name for name in names if name.lower().endswith(endings)] for endings in _DATA_FILES)
    return {name: members[name] for name in next(filter(None, kinds), [])}


def _chunks(stream: Any, limit: int) -> Iterator[bytes]:
    """Read until the limit is passed. Asked for all at once, some streams would set that much memory aside."""
    while limit >= 0 and (chunk := stream.read(2**20)):
        limit -= len(chunk)
        yield chunk


def _check_size(path: Path, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(f"{path}: unpacks to more than the limit of {limits.FILE_BYTES:,} bytes")
