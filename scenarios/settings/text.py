"""The one place where users' files are opened, measured and decoded."""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.settings import limits

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        if not path.is_file():
            with suppress(FileNotFoundError, NotADirectoryError):
                path.lstat()  # from Python 3.14 on, the tests of a path hide causes such as a lack of permission
                raise InputError(f"{path}: is not a file, or is a link that leads to none")
            if "*" in str(path):
                raise InputError(f"{path}: no file matches this pattern")
            neighbours = [file.name for file in path.parent.glob("*") if file.suffix == path.suffix]
            raise InputError(f"{path}: no such file{suggest(path.name, neighbours)}")
        if (size := path.stat().st_size) > limit:
            raise InputError(f"{path}: has {size:,} bytes; the limit is {limit:,}")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error


def decode(path: Path, content: bytes, encoding: str | None, note: Callable[[str], None]) -> str:
    """Text with plain newlines. A byte-order mark wins, then valid UTF-8, then `encoding`, then Windows-1252."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if marked is None and b"\0" in content[:200]:
        marked = "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
    try:
        try:
            text = content.decode(marked or "utf-8")
        except UnicodeDecodeError as error:
            if marked:
                raise
            guessed = "cp932" if _is_japanese(content) else "cp1252"
            text = content.decode(encoding or guessed, errors="strict" if encoding else "replace")
            if not encoding:
                line = content.count(b"\n", 0, error.start) + 1
                note(
                    f"{path}: line {line} is not UTF-8, so the file is read as Windows-{guessed[2:]}. If names look"
                    " wrong, save it as UTF-8, or set `encoding`"
                )
    except UnicodeDecodeError as error:
        if marked and not content.startswith(tuple(_MARKS)):
            raise InputError(f"{path}: is not a text file") from None
        raise InputError(
            f"{path}: byte {error.start} is not valid {error.encoding}; save the file as UTF-8 text"
        ) from None
    except LookupError:
        raise InputError(f'files.encoding: no encoding "{encoding}"; try "cp1252"') from None
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _is_japanese(content: bytes) -> bool:
    """Whether it starts with kana in Shift JIS. In Windows-1252 those bytes would be a row of "ƒ" and low quotes."""
    return bool(re.search(rb"(?:\x82[\x9f-\xf1]|\x83[\x40-\x96]){2}", content[:4096]))
