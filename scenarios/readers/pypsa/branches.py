"""Lines, transformers and links."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeVar

import networkx as nx
import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.errors import suggest
from repmarket.market.grid.graph import BusId, Line, LineLimits
from repmarket.scenarios.readers.pypsa.parts import Part
from repmarket.scenarios.readers.pypsa.standard_types import LINE_TYPES, TRANSFORMER_TYPES, LineType, TransformerType

T = TypeVar("T", LineType, TransformerType)
Branch = tuple[Line, LineLimits | None]
Note = Callable[[str], None]


class _Impedance(NamedTuple):
    """Per unit on 1 MVA, which is radians per MW."""

    r: float
    x: float
    rating_mw: float
    shift_rad: float = 0.0


def read_branches(
    parts: Mapping[str, list[Part]], buses: Mapping[BusId, Part], limit_share: float, note: Note
) -> list[Branch]:
    line_types = _types(LINE_TYPES, LineType, parts["line_types"], note)
    transformer_types = _types(TRANSFORMER_TYPES, TransformerType, parts["transformer_types"], note)
    impedances = [_of_line(part, buses, line_types) for part in parts["lines"]]
    impedances += [_of_transformer(part, transformer_types) for part in parts["transformers"]]
    impedances = [each._replace(rating_mw=each.rating_mw * limit_share) for each in impedances]
    passive = list(_passive([*parts["lines"], *parts["transformers"]], impedances, buses))
    links = [_link(part, buses) for part in parts["links"]]
    for names, remark in (
        ([line.name for line, _ in passive if not line.rad_per_mw], "have no reactance, or on a DC grid no resistance"),
        ([line.name for line, _ in passive + links if line.min_mw == line.max_mw == 0], "have a limit of 0 MW"),
        (
            [line.name for line, _ in links if line.min_mw < 0 and (line.efficiency != 1 or line.usd_per_mwh)],
            "can run backwards, where a link's loss and cost become gains; use a link for each direction",
        ),
    ):
        if names:
            note(f'{len(names)} branches, such as "{names[0]}", {remark}')
    return passive + links


def _types(standard: Mapping[str, T], make: type[T], own: list[Part], note: Note) -> dict[str, T]:
    types = dict(standard)
    for part in own:
        types[part.name] = make(*map(part.number, make._fields))
        if part.name in standard and not np.allclose(types[part.name], standard[part.name], atol=0):
            note(f'its own figures for the {part.kind.noun} "{part.name}" are used, not the standard ones')
    return types


def _type_of(part: Part, types: Mapping[str, T]) -> T:
    if (name := part.text("type")) not in types:
        raise part.error("type", f'"{name}" is neither standard nor in {part.kind.noun}_types{suggest(name, types)}')
    return types[name]


def _of_line(part: Part, buses: Mapping[BusId, Part], types: Mapping[str, LineType]) -> _Impedance:
    if part.text("type"):
        km = part.amount("length") / part.positive("num_parallel")
        r_ohm, x_ohm = (ohm_per_km * km for ohm_per_km in _type_of(part, types))
    else:
        r_ohm, x_ohm = part.number("r"), part.number("x")
    base_ohm = buses[part.bus("bus0", buses)].positive("v_nom") ** 2
    return _Impedance(r_ohm / base_ohm, x_ohm / base_ohm, part.rating("s_nom", infinite=True))


def _of_transformer(part: Part, types: Mapping[str, TransformerType]) -> _Impedance:
    cause = "is above phase_shift_min, and an optimised phase shift is not supported; set both to 0"
    part.require(part.number("phase_shift_max") <= part.number("phase_shift_min"), "phase_shift_max", cause)
    degrees = part.number("phase_shift")
    if part.text("type"):
        of_type, parallel = _type_of(part, types), part.positive("num_parallel")
        part.require(of_type.s_nom > 0 and of_type.vsc >= of_type.vscr >= 0, "type", "needs s_nom > 0 and vsc ≥ vscr")
        r, x = of_type.vscr / 100 / parallel, math.sqrt(of_type.vsc**2 - of_type.vscr**2) / 100 / parallel
        tap = 1 + (part.number("tap_position") - of_type.tap_neutral) * of_type.tap_step / 100
        rating_mw = of_type.s_nom  # PyPSA does not multiply it by num_parallel
        degrees = degrees if "phase_shift" in part.series else of_type.phase_shift
    else:
        r, x, tap, rating_mw = part.number("r"), part.number("x"), part.positive("tap_ratio"), part.positive("s_nom")
    limit_mw = part.rating("s_nom") if part.is_extendable else rating_mw  # its impedance stays as it was
    return _Impedance(r * tap / rating_mw, x * tap / rating_mw, limit_mw, math.radians(degrees))


def _passive(parts: list[Part], impedances: list[_Impedance], buses: Mapping[BusId, Part]) -> Iterator[Branch]:
    shorted = nx.utils.UnionFind()
    for part, (r, x, rating_mw, shift_rad) in zip(parts, impedances, strict=True):
        a, b = _ends(part, buses)
        carrier, other = buses[a].text("carrier"), buses[b].text("carrier")
        part.require((carrier == "AC") == (other == "AC"), "", f"joins a {carrier} bus to a {other} bus; use a link")
        rad_per_mw: float | None = x if carrier == "AC" else r
        if not rad_per_mw:
            part.require(not shift_rad, "phase_shift", "needs a reactance")
            # PyPSA leaves the flow round a loop without impedance free, so the branch that closes one is a link.
            rad_per_mw = None if shorted[a] == shorted[b] else 0.0
            shorted.union(a, b)
        high_mw = _times(part.by_period("s_max_pu"), rating_mw)
        part.require(high_mw >= 0, "s_max_pu", "must not be negative")
        low_mw = -high_mw
        if x and (part.kind.noun == "transformer" or (part.text("carrier") or carrier) == "AC"):
            reach_mw = math.radians(part.amount("v_ang_max", infinite=True)) / abs(x)
            low_mw = np.maximum(low_mw, -shift_rad / x - reach_mw)
            high_mw = np.minimum(high_mw, -shift_rad / x + reach_mw)
            part.require(low_mw <= high_mw, "v_ang_max", "leaves no flow within the rating")
        line = Line(part.name, a, b, rad_per_mw, float(low_mw.min()), float(high_mw.max()), shift_rad, loss_per_mw=r)
        yield line, _hours(low_mw, high_mw, np.array(0.0))


def _link(part: Part, buses: Mapping[BusId, Part]) -> Branch:
    rating_mw, usd_per_mwh = part.rating("p_nom", infinite=True), part.by_period("marginal_cost")
    low_mw, high_mw = _times(part.by_period("p_min_pu"), rating_mw), _times(part.by_period("p_max_pu"), rating_mw)
    part.require(low_mw <= high_mw, "p_min_pu", "must not exceed p_max_pu")
    part.require((low_mw < math.inf) & (high_mw > -math.inf), "p_nom", "must be finite for a link that has to run")
    ends, limits = _ends(part, buses), (float(low_mw.min()), float(high_mw.max()))
    line = Line(part.name, *ends, None, *limits, 0.0, part.positive("efficiency"), float(usd_per_mwh.mean()))
    return line, _hours(low_mw, high_mw, usd_per_mwh)


def _ends(part: Part, buses: Mapping[BusId, Part]) -> tuple[BusId, BusId]:
    a, b = part.bus("bus0", buses), part.bus("bus1", buses)
    part.require(a != b, "", "starts and ends at one bus")
    return a, b


def _times(share: Floats, rating_mw: float) -> Floats:
    """None of an infinite rating is 0 MW."""
    return np.asarray(share * np.where(share == 0, 0.0, rating_mw))


def _hours(*terms: Floats) -> LineLimits | None:
    return LineLimits(*map(np.array, np.broadcast_arrays(*terms))) if any(term.ndim for term in terms) else None
