"""A measured electrolyzer curve."""

import re
from pathlib import Path

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.tables import Table, read_table

_LOAD = re.compile(r"(?:load|power)(mw|kw|share|percent)?")
_OUTPUT = re.compile(r"(?:hydrogen|h2|efficiency|consumption)?(kgperhpermw|kgperh|kgpermwh|kwhperkg)")
_MOST_KG_PER_MWH = 34.0  # a little above what the lower heating value allows, for high-temperature cells
_WANTED = (
    "one column of load (load_mw, load_kw, load_share or load_percent) and one of output"
    " (hydrogen_kg_per_h, kg_per_h_per_mw, kg_per_mwh or kwh_per_kg)"
)


def read_curve(inputs: Inputs, path: Path) -> tuple[Floats, Floats]:
    """Load as a share of the rating, rising from 0 to 1, and kg/h per MW installed. The largest load is the rating."""
    table = read_table(inputs, path, lambda cells, _: bool(_find(_LOAD, cells) and _find(_OUTPUT, cells)), _WANTED)
    (load_name, load_unit), (output_name, output_unit) = _find(_LOAD, table.header)[0], _find(_OUTPUT, table.header)[0]
    load, output = table.numbers(load_name), table.numbers(output_name)
    table.require(load >= 0, load_name, "must not be negative")
    table.require(output >= 0, output_name, "must not be negative")
    if not load.any():
        raise InputError(f"{path}: needs at least one row with a load above zero")
    table.require(
        [value not in load[:index] for index, value in enumerate(load)], load_name, "this load is a duplicate"
    )
    full = {"share": 1.0, "percent": 100.0}.get(load_unit, load.max())
    if load.max() != full:
        raise table.error(int(load.argmax()), load_name, f"the largest load must be {full:g}, the rating")

    share = load / full
    if output_unit == "kgperh" and (load_unit == "percent" or (not load_unit and full != 1)):
        raise InputError(f'{path}: kg/h needs the load in MW or kW; name the column "load_mw" if that is its unit')
    kg = _per_mw_installed(table, output_name, output_unit, output, share, full / 1000 if load_unit == "kw" else full)
    table.require(
        kg <= _MOST_KG_PER_MWH * share, output_name, f"that is over {_MOST_KG_PER_MWH:g} kg/MWh; check the units"
    )
    table.require((share < 1) | (kg >= 1), output_name, "that is under 1 kg/MWh at full load; check the units")
    order = np.argsort(share)
    order = order[share[order] > 0]
    return np.append(0.0, share[order]), np.append(0.0, kg[order])


def _per_mw_installed(table: Table, name: str, unit: str, output: Floats, share: Floats, rating_mw: float) -> Floats:
    if unit == "kwhperkg":
        table.require((output > 0) | (share == 0), name, "must be above zero")
        return share * 1000 / np.where(output > 0, output, 1.0)
    return output * share if unit == "kgpermwh" else output / rating_mw if unit == "kgperh" else output


def _find(pattern: re.Pattern[str], names: list[str]) -> list[tuple[str, str]]:
    """The columns that match, each with its unit."""
    spelt = {name: re.sub(r"[\W_]", "", name.lower().replace("/", "per").replace("%", "percent")) for name in names}
    return [(name, match[1] or "") for name, words in spelt.items() if (match := pattern.fullmatch(words))]
