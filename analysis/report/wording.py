"""How the report writes numbers, scenario keys and the names of runs."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from repmarket.analysis.labels import Currency

_SCALES = {"$": ("$", "$k", "$M", "$bn"), "MWh": ("MWh", "GWh", "TWh"), "t": ("t", "kt", "Mt"), "kg": ("kg", "t", "kt")}
_SYMBOLS = {"usd": "$", "mw": "MW", "mwh": "MWh", "kw": "kW", "kwh": "kWh", "hours": "h", "minutes": "min", "c": "°C"}
_SYMBOLS |= {word: word for word in ("kg", "t", "bar", "days", "year", "years")}
_WORD = f"(?:{'|'.join(_SYMBOLS)})"
_UNIT_AT_THE_END = re.compile(rf"(?:^|(?<!per_1000)_)({_WORD}(?:_per(?:_{_WORD})+)?)$")
_UNSPOKEN_UNITS = {"hydrogen_price": "$/kg", "carbon_price": "$/t", "shed_price": "$/MWh", "surplus_price": "$/MWh"}
_ONLY_STRUCTURE = {"system", "market", "time", "reps", "plant", "farms", "batteries", "candidates", "generators"}
_ONLY_STRUCTURE |= {"units", "investment", "parts", "strategy"}
_SWEPT = re.compile(r"([^\[]*)\[([^=\]]+=.*)\]( #\d+)?")
_NEGLIGIBLE = 1e-4


def scale(values: Any, unit: str) -> tuple[float, str]:
    """A divisor and its unit, such that the largest value has one to four digits."""
    names = _SCALES.get(unit, (unit,))
    step = min(max(int(math.log10(_largest(values, 1.0) / 2) // 3), 0), len(names) - 1)
    return 1000.0**step, names[step]


def shared_scales(columns: Iterable[tuple[Any, str]]) -> dict[str, tuple[float, str]]:
    """One scale for all the columns of each unit, which is that of the middle one in size."""
    sizes: dict[str, list[float]] = {}
    for values, unit in columns:
        sizes.setdefault(unit, []).append(_largest(values))
    shown = {unit: sorted(size for size in found if size > _NEGLIGIBLE) or [0.0] for unit, found in sizes.items()}
    return {unit: scale(found[len(found) // 2], unit) for unit, found in shown.items()}


def decimals(values: Any, unit: str = "") -> int:
    """Enough to give the largest value two digits, and one more than usual if that tells the values apart."""
    known = np.asarray(values, dtype=float)
    known, largest = known[np.isfinite(known)], _largest(values)
    usual = 0 if largest >= 1000 else 2
    if unit == "h" and not (known % 1).any():
        return 0
    if largest < _NEGLIGIBLE / 10:
        return usual
    spread = float(np.ptp(known))
    is_close = _NEGLIGIBLE * largest < spread < 10.0 ** (1 - usual)
    return max(usual + is_close, 1 - math.floor(math.log10(largest)))


def number(value: float, digits: int) -> str:
    return f"{value:z,.{digits}f}".replace("-", "−")


def with_unit(text: str, unit: str, currency: Currency) -> str:
    """Turns "−2.50" and "$M" into "−$2.50M", and "15" and "MW" into "15 MW"."""
    if not unit.startswith("$"):
        return f"{text}\N{NO-BREAK SPACE}{unit}" if unit else text
    size = text.lstrip("−-")
    return "−" * (size != text) + currency.unit(f"${size}{unit[1:]}")


def key_in_words(key: str) -> tuple[str, str]:
    """Turns "reps.plant.investment.capital_usd_per_kw" into "capital" and "$/kW"."""
    *tables, last = key.split(".")
    unit = _UNSPOKEN_UNITS.get(last, "")
    if found := _UNIT_AT_THE_END.search(last):
        last, unit = last[: found.start()], "/".join(_SYMBOLS[word] for word in found[1].split("_") if word != "per")
    words = [name for name in tables if name not in _ONLY_STRUCTURE and not last.startswith(name)]
    return " ".join([*words, last]).replace("_", " ").strip(), unit


def axis_label(key: str, currency: Currency) -> str:
    words, unit = key_in_words(key)
    words = words[:1].upper() + words[1:]
    return f"{words} ({currency.unit(unit)})" if words and unit else words or currency.unit(unit)


def setting_in_words(key: str, value: object, currency: Currency) -> str:
    words, unit = key_in_words(key)
    return f"{words} {value_in_words(value, unit, currency)}".strip()


def value_in_words(value: object, unit: str, currency: Currency) -> str:
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    if re.fullmatch(r"-?[\d.]+", text):
        return with_unit(text, unit, currency)
    if text.startswith("(") and text.endswith(")"):  # a table
        return re.sub(r"^\(name=(\S+) ", r"\1 (", text).replace("=", " ").replace("_", " ")
    return {"true": "on", "false": "off"}.get(text, text)


def run_titles(names: Sequence[str], currency: Currency) -> dict[str, str]:
    """Turns "study[electrolyzer_mw=15]" into "electrolyzer 15 MW", with "study" only if other runs are named otherwise.

    If two runs would then read alike, all keep their names.
    """
    swept = {name: found for name in names if (found := _SWEPT.fullmatch(name))}
    is_one_sweep = len({swept[name][1] if name in swept else name for name in names}) == 1
    titles = {name: name for name in names}
    for name, found in swept.items():
        settings = (each.partition("=") for each in re.split(r",(?=[^ ,=]+=)", found[2]))
        words = [setting_in_words(key, value, currency) for key, _, value in settings]
        titles[name] = ", ".join(words if is_one_sweep else [found[1], *words]) + (found[3] or "")
    return titles if len(set(titles.values())) == len(titles) else {name: name for name in names}


def _largest(values: Any, at_least: float = 0.0) -> float:
    return float(np.nanmax(np.abs(np.append(np.asarray(values, dtype=float), at_least))))
