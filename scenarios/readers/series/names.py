"""What a column's name says of its part in telling the time."""

import re
from collections.abc import Iterator
from functools import lru_cache

USUAL_TIME_NAMES = ("time", "timestamp", "datetime", "date")

_ENDS = r"ending|ends?|ende|endtime|finish|bis|to|until|he"
_STARTS = r"starting|start|starttime|beginning|begin|beginn|anfang|from|von|hb"
_UNIT_COLUMN = re.compile(r"(?:(.*?)[ .-])??(?:units?|uom|unit of measure(?:ment)?|einheit|currency)")
_LONGEST_TIME_NAME = 1000  # the search for asides takes time by the square of the length
_ASIDE = re.compile(
    rf"\b({_ENDS}|{_STARTS}|delivery|settlement|trading|opr|operating|local|number|no|nr|of|the|utc|gmt|"
    r"[a-z]?[a-z][sdp]t|[cew]es?t)\b|\(.*\)|\[.*\]"
)
_PARTS = {
    "year": r"year|yr|jahr",
    "month": r"month|mo|monat",
    "day": r"day|dy|day month|tag",
    "hour": r"hours?|hr|hour day|stunde|h?ora|heure",
    "minute": r"minutes?|min",
    "period": r"period|periods|periodo?e?",
    "interval": r"interval",
    "zone": r"time ?zone|tz|zeitzone",
    "repeat": r"repeated hour( flag)?|repeat hour( flag)?",
}


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """In lower case and parted by spaces, also where the name is written as HourUTC or OPR_HR."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return " ".join(spaced.replace("_", " ").lower().split())


@lru_cache(maxsize=4096)
def time_part(name: str) -> str | None:
    """One of the keys of _PARTS, or None."""
    if len(name) > _LONGEST_TIME_NAME:
        return None
    if re.fullmatch(r"(is )?dst( ?flag)?", words(name)):
        return "repeat"
    if words(name) in ("he", "hb", "hourending"):
        return "hour"
    core = " ".join(_ASIDE.sub(" ", words(name).replace("-", " ").replace("/", " ")).split())
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, core)), None)


def edge(name: str) -> str | None:
    """ "start" or "end", if the name says which edge of a period it marks."""
    if re.search(rf"\b({_ENDS})\b|endtime|hourending|intervalend", words(name)):
        return None if re.search(r"\b(from|von)\b", words(name)) else "end"
    return "start" if re.search(rf"\b({_STARTS})\b|starttime", words(name)) else None


def tells_time(name: str) -> bool:
    return bool(re.search(r"time|date|datum|zeit|stamp|snapshot|\b(mtu|dt|utc|day|hour|period)\b", words(name)))


def names_a_place(name: str) -> bool:
    """Whether a column's name says that its cells tell places or plants apart."""
    return bool(
        re.search(
            r"\b(bus|p?node|area|zone|region|unit|gen|generator|plant|site|member|scenario|(pt)?id)\b", words(name)
        )
    )


def tells_of_the_export(name: str) -> bool:
    """A time at which a row was made, not the one that it is about."""
    return bool(re.search(r"update|publish|creat|issued|modified|changed|version|\brun", words(name)))


def whose_units(name: str) -> str | None:
    """None unless a column's name says that its cells are units. Else whose they are, as "price" of priceUnit, or
    nothing if they are those of any value."""
    found = _UNIT_COLUMN.fullmatch(words(name)) if len(name) <= _LONGEST_TIME_NAME else None
    return found and (found[1] or "").removeprefix("value")


def said_of(column: str, notes: list[str]) -> Iterator[str]:
    """What titles and footers say of one column, as in "electricity in kW" and "P: output (W)"."""
    name = re.escape(column)
    for note in (note for note in notes if column in note):
        yield from re.findall(rf"(?<![\w(]){name}(?: is| are)? in ([^,;]+)", note)
        yield from re.findall(rf'\b{name}\W?": *"([^"]+)"', note)
        yield from re.findall(rf"^\W*{name}\s*[:=](.*)", note)
