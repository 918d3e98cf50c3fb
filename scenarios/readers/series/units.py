"""Units as column names and titles write them, and the kinds of quantity that a series can be."""

import re
from dataclasses import dataclass, replace
from enum import Enum

from repmarket.scenarios.readers.series.names import words


class Wanted(Enum):
    """What a series is read as. Each value is the unit of the result."""

    POWER = "MW"
    OUTPUT = "MW or a share"  # of a capacity that the caller knows
    SHARE = "a share"
    PRICE = "money per MWh"
    RESERVE_PRICE = "money per MW and hour"
    FUEL_PRICE = "money per MWh of fuel"
    HYDROGEN_PRICE = "money per kg"
    CARBON_PRICE = "money per t"
    EMISSION_RATE = "t/MWh"
    NUMBER = "a number"


@dataclass(frozen=True)
class Measure:
    """A unit. `factor` leads to MW, MWh, t and whole money. A dimension that no series has is "other"."""

    text: str
    dimension: str
    factor: float = 1.0
    currency: str | None = None
    is_corrected: bool = False  # earlier releases overlooked it, or a part of it

    def factor_for(self, wanted: Wanted) -> float | None:
        """None if it does not measure that. Energy has yet to be divided by its period."""
        if wanted is Wanted.NUMBER:
            return self.factor
        if wanted is Wanted.PRICE and self.text.lower().endswith(tuple(_HEAT_MWH)):
            return None
        if wanted is Wanted.HYDROGEN_PRICE and self.dimension == "money/mass":
            return self.factor / 1000
        if self.dimension == "money" and self.factor != 1:  # cents could be per kWh or per therm
            return self.factor if wanted is Wanted.HYDROGEN_PRICE else None
        return self.factor if self.dimension in _FITS[wanted] else None


_FITS = {
    Wanted.POWER: ("power", "energy"),
    Wanted.OUTPUT: ("power", "energy", "share"),
    Wanted.SHARE: ("share",),
    Wanted.PRICE: ("money", "money/energy"),
    Wanted.RESERVE_PRICE: ("money", "money/power", "money/energy"),
    Wanted.FUEL_PRICE: ("money", "money/energy"),
    Wanted.HYDROGEN_PRICE: ("money",),
    Wanted.CARBON_PRICE: ("money", "money/mass"),
    Wanted.EMISSION_RATE: ("mass/energy",),
}
_CODES = "eur|usd|gbp|dkk|nok|sek|chf|pln|czk|huf|ron|bgn|aud|cad|nzd|jpy|cny|inr|brl|zar|mxn|krw|sgd|uah"
_CODES += "|try|php|clp|rub|rsd"
_SIGNS: dict[str, str | None] = dict.fromkeys(["currency", "¥", "￥", "kr", "rs"]) | {
    sign: currency
    for currency, signs in {
        **{"EUR": "€ euro euros", "USD": "$ us$ dollar dollars", "GBP": "£", "AUD": "a$", "CAD": "c$", "NZD": "nz$"},
        **{"JPY": "円 yen", "CNY": "元 yuan rmb", "INR": "₹", "KRW": "₩ 원", "BRL": "r$", "PLN": "zł", "CZK": "kč"},
    }.items()
    for sign in signs.split()
}
_CENTS = {
    sign: currency
    for currency, signs in {
        "GBP": "p pence",
        "EUR": "eurocent eurocents €cent €ct €c c€ ct€ ceur",
        None: "ct cts cent cents c snt ¢ øre öre ore",
    }.items()
    for sign in signs.split()
}
_PREFIXES = {"": 1e-6, "k": 1e-3, "kilo": 1e-3, "m": 1.0, "mega": 1.0, "g": 1e3, "giga": 1e3, "t": 1e6}
_PREFIXES |= {"千k": 1.0, "万k": 10.0}  # a thousand and ten thousand, in China and Japan
_HEAT_MWH = {"mmbtu": 0.29307107, "dth": 0.29307107, "therm": 0.029307107, "gj": 1 / 3.6, "mj": 1 / 3600}
_MASS_T = {"t": 1.0, "tonne": 1.0, "metricton": 1.0, "kg": 1e-3, "g": 1e-6, "lb": 4.5359237e-4, "shortton": 0.90718474}
_SHARES = {"%": 0.01, "percent": 0.01, "pct": 0.01, "pu": 1.0, "p.u.": 1.0, "perunit": 1.0, "share": 1.0}
_OTHER = re.compile(r"[km]?va(rh?)?|°[cf]|deg[cf]?|degrees?|m/s|km/h|k?v|hz|h?pa|[kmg]wp")

_SIDE = r"(?:[a-z]{0,2}[$€£¢¥￥円元₹₩원]|[a-zøöłč]+)(?:[ _]?(?:co2|co₂|h2)(?:[ _-]?eq?)?)?"
_RATIO = re.compile(rf"(?<![a-z]){_SIDE}(?:\s*/\s*|[ _]per[ _]){_SIDE}\^?[23²³]?", re.IGNORECASE)
_LAST = re.compile(r"(?:^|(?<![\s_,(\[])[\s_,(\[]+(?:in\s+)?)([kmg]wh?)[)\]]?$", re.IGNORECASE)
_JOINED = re.compile(
    rf"(?:(?<=[a-z])(?=[kKMG]W|[A-Z]{{3}}$)|(?<![\s_.,-])[\s_.,-]+(?:in\s+)?)(?i:([kmg]wh?|{_CODES}|pct|percent|pu|watts?|%))$"
    r"|(?<=power|utput)[ _](?i:(w))$| in (Wh?)$"
)
_WITHIN = re.compile(r"(?<![A-Za-z\d])(?<!\d[ _])(k[wW]h?|[mM][wW][hH]?|KW[hH]|(?<!^)(?:GWh?|gwh?))(?![A-Za-z\d])")
_PRICES = re.compile(r"(?<=/MWh), (?=\w+/t)")  # of power and of carbon, which some charts name on one axis
_WORD_EDGE = r"(?:(?<![^\W\d_])|(?<=[a-z])(?=[A-Z]))"
_MONEY = "|".join([_CODES, *map(re.escape, sorted([*_SIGNS, *_CENTS], key=len, reverse=True))])
_RUN_TOGETHER = re.compile(
    rf"{_WORD_EDGE}(?i:(?:({_MONEY}|kg|g|t|lbs?)[ _.-]?(?:co2(?:eq?)?[ _.-]?)?(?:per|pro)?|per)[ _.-]?"
    r"([kmg]wh|mmbtu|gj|therm|kg|tonne|(?<![A-Za-z])t|(?-i:(?<=[a-z])T))(?:co2|h2)?|(cents?|ct|pence)$)(?![a-z])"
)
_WEATHER = re.compile(
    r"wind ?(speed|gust|dir)|geschwindigkeit|\b(ws ?\d+ ?m?|wspd|[uv]10+m?|ghi|dni|dhi|gti|poa|ssrd|swgdn|t2m|allsky)\b"
    r"|irradia|radiation|insolation|strahlung|temperatur|^[gh][bdr]?\([ihn]\)$"
)
_NO_WEATHER = re.compile(r"power|output|load|demand|generation|production|price|factor|leistung")


def parse_unit(text: str) -> Measure | None:
    """None if the text is no unit."""
    spelt = re.sub(r"[\s_]+", "", re.sub(r"[ _]per[ _]", "/", text.lower()))
    spelt = re.sub(r"(co2|co₂|h2)(-?eq?)?", "", spelt)
    if _OTHER.fullmatch(spelt):
        return Measure(text, "other")
    upper, slash, lower = spelt.partition("/")
    above, below = _simple(upper), _simple(lower)
    if above is None:
        return None
    if not slash:
        return None if upper in ("c", "p", "t", "g") else Measure(text, *above, is_corrected=upper[0] in "千万")
    if above[0] in ("power", "energy") and lower in ("h", "hr", "hour"):
        return Measure(text, "power", above[1])
    if above[0] == "energy" and lower in ("hh", "interval", "period", "day", "d", "month", "15min", "30min"):
        return Measure(text, *above)
    if above[0] == "power" and (rating := _simple(lower.removesuffix("p"))) and rating[0] == "power":
        return Measure(text, "share", above[1] / rating[1])
    if below is None:
        return None if len(upper) == 1 and upper in "cptg" else Measure(text, "other")
    return Measure(text, f"{above[0]}/{below[0]}", above[1] / below[1], above[2])


def _simple(word: str) -> tuple[str, float, str | None] | None:
    if power := re.fullmatch(r"(|[千万]?k|m|g|t|kilo|mega|giga)(?:w|watts?)(-?h(?:r|ours?)?)?(?:th|el|e|ac|dc)?", word):
        return "energy" if power[2] else "power", _PREFIXES[power[1]], None
    if word in _SIGNS or re.fullmatch(_CODES, word):
        return "money", 1.0, _SIGNS.get(word, word.upper())
    if word in _CENTS:
        return "money", 0.01, _CENTS[word]
    for dimension, known in (("energy", _HEAT_MWH), ("mass", _MASS_T), ("share", _SHARES)):
        if factor := known.get(word) or (len(word) > 2 and known.get(word.removesuffix("s"))):
            return dimension, factor, None
    return None


def is_only_a_unit(text: str) -> bool:
    return parse_unit(text.strip("()[] ")) is not None


def units_in(name: str) -> list[tuple[Measure, int]]:
    """The units in a name, each with where it starts. Only those that are written in the clearest way count."""
    brackets = re.finditer(r"[(\[]\s*+(?:in\s++|average\s++)?([^()\[\]]*[^()\[\]\s])\s*+[)\]]", name, re.IGNORECASE)
    ways = (brackets, _RATIO.finditer(name), _LAST.finditer(name), _JOINED.finditer(name), _WITHIN.finditer(name))
    for matches in ways:
        units = [
            (parse_unit(text), match.start())
            for match in matches
            for text in _PRICES.split(match[match.lastindex or 0])
        ]
        if found := [(unit, start) for unit, start in units if unit]:
            return found
    return [(unit, 0)] if len(name) > 2 and (unit := parse_unit(name)) else []


def rates_in(name: str) -> list[Measure]:
    """Units of money or emissions that are written as words of a name, as in price_eur_kwh or priceCentPerKwh.

    Only what is wanted can tell whether the "p" of p_kwh is pence or power, so `units_in` leaves these out.
    """
    units = []
    for upper, lower, cents in _RUN_TOGETHER.findall(name):
        if upper or lower.lower() != "kwh":  # a price per kWh is as often in cents as not
            units.append(parse_unit(cents or f"{upper or 'currency'}/{lower}"))
    return [replace(unit, is_corrected=True) for unit in units if unit]


def units_in_camel_case(name: str) -> list[Measure]:
    """As in loadKwh."""
    found = re.findall(r"(?<=[a-z])(?:kW|[KMG][wW])[hH]?(?![a-z])", name)
    return [replace(unit, is_corrected=True) for unit in map(parse_unit, found) if unit]


def names_weather(name: str) -> bool:
    """Whether a name that states no unit is that of a weather variable."""
    return bool(_WEATHER.search(words(name))) and not _NO_WEATHER.search(words(name)) and not units_in(name)


def bare(name: str) -> str:
    """A name up to its unit, unless the unit stands in the midst of its words."""
    found = units_in(name)
    start = found[0][1] if found else 0
    if not start or not (name[start] in "([" or name.rstrip(")] ").endswith(found[0][0].text)):
        return name
    return re.sub(r"(?<![\s_,.|-])[\s_,.|-]+(in\s*)?$", "", name[:start]) or name


def trailing_power_factor(name: str) -> float:
    """What releases that heeded only a last kW, MW or GW multiplied a column by."""
    return _PREFIXES[found[1][0].lower()] if (found := _LAST.search(name)) else 1.0
