"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable

_SPACERS = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_OTHER_MARK = {".": ",", ",": "."}
_NO_VALUE = {"", "na", "n/a", "n.a.", "n/e", "nan", "null", "none", "missing", "-", "--", "–", "—", "?", "."}
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?") for mark, other in _OTHER_MARK.items()
}


def parse_number(text: str, decimal: str) -> float | None:
    """None if the text is not a number under this decimal mark."""
    text = _SPACERS.sub("", text.replace("−", "-"))
    other = _OTHER_MARK[decimal]
    if other in text:
        if not _GROUPED[decimal].fullmatch(text):
            return None
        text = text.replace(other, "")
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark shown by the first number that can be read in only one way, as 1,5 can and 1,500 cannot."""
    for text in texts:
        if "." in text or "," in text:
            readings = [mark for mark in ".," if parse_number(text, mark) is not None]
            if len(readings) == 1:
                return readings[0]
    return None


def is_number(text: str) -> bool:
    """Under either decimal mark."""
    return any(parse_number(text, mark) is not None for mark in ".,")


def is_missing(text: str) -> bool:
    """Whether a cell of a series says that it has no value. A spreadsheet's errors start with #."""
    return text.lower() in _NO_VALUE or text.startswith("#")
