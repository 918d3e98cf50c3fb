"""What links a thermal unit's hours, as Egret reads it. A blank is no constraint.

A fault in these columns is refused only if the run commits units. Otherwise the value counts as blank.
"""

import math
from dataclasses import replace

import numpy as np

from repmarket.agents.assets import Commitment, Start, Unit
from repmarket.market.arrays import Floats
from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.rts.curves import MMBTU_PER_MWH
from repmarket.scenarios.readers.rts.folder import Folder, on_disk, readable_numbers
from repmarket.scenarios.readers.rts.units import WITHOUT_FUEL
from repmarket.scenarios.readers.tables import Table, plain, read_table

_Before = dict[str, tuple[int, float]]  # by unit: hours on, or off if negative, and MW, or NaN if not given

_HOT_TO_COLD = ("Hot", "Warm", "Cold")
_NEVER_HOURS = 9999  # RTS-GMLC's start time for a unit that is never started, because it never stops
_STATUS_FILE = "initial_status.csv"


def with_commitments(folder: Folder, gen: Table, units: list[Unit]) -> list[Unit]:
    thermal = {unit.name: unit for unit in units if unit.fuel not in WITHOUT_FUEL}
    names = gen.texts("GEN UID")
    is_thermal = np.array([name in thermal for name in names], bool)

    def column(*spellings: str) -> Floats:
        name = next((name for name in spellings if name in gen), spellings[0])
        values = gen.numbers(name, missing=math.nan) if folder.options.commitment else readable_numbers(gen, name)
        if folder.options.commitment:
            gen.require(~(is_thermal & (values < 0)), name, "must not be negative")
        return np.where(np.isfinite(values) & (values >= 0), values, math.nan)

    min_mw, ramp_mw = column("PMin MW"), 60 * column("Ramp Rate MW/Min")
    up, down = (np.fmax(np.ceil(column(f"Min {way} Time Hr")), 1) for way in ("Up", "Down"))
    start_usd, stop_usd = (np.nan_to_num(column(f"Non Fuel {event} Cost $")) for event in ("Start", "Shutdown"))
    hours = np.column_stack([column(f"Start Time {kind} Hr") for kind in _HOT_TO_COLD])
    mmbtu = np.column_stack([column(f"Start Heat {kind} MBTU", f"Start Heat {kind} MMBTU") for kind in _HOT_TO_COLD])
    if folder.options.commitment:
        folder.note_rows(gen, is_thermal & (ramp_mw == 0), "a Ramp Rate MW/Min of 0 is read as no limit")
        is_skipped = is_thermal & (np.isnan(hours) & (mmbtu > 0)).any(axis=1)
        folder.note_rows(gen, is_skipped, "a Start Heat without its Start Time is not read, as in Prescient")

    before = _initial_status(folder, names, thermal)
    for row in np.flatnonzero(is_thermal).tolist():
        name, ramp = names[row], float(ramp_mw[row]) if ramp_mw[row] > 0 else math.inf
        # Egret lets a unit with a ramp rate start and stop only at its minimum output.
        edge_mw = math.inf if math.isinf(ramp) or math.isnan(min_mw[row]) else float(min_mw[row])
        commitment = Commitment(
            min_mw=float(np.nan_to_num(min_mw[row])),
            min_up_hours=int(up[row]),
            min_down_hours=int(down[row]),
            starts=_starts(hours[row], mmbtu[row], int(down[row]), float(start_usd[row])),
            stop_usd=float(stop_usd[row]),
            ramp_up_mw=ramp,
            ramp_down_mw=ramp,
            start_mw=edge_mw,
            stop_mw=edge_mw,
            must_run=bool(np.fmin.reduce(hours[row]) >= _NEVER_HOURS),
        )
        if name in before:
            hours_on, mw = before[name]
            mw = 0.0 if hours_on < 0 else commitment.min_mw if math.isnan(mw) else mw
            commitment = replace(commitment, hours_on_before=hours_on, mw_before=mw)
        thermal[name] = replace(thermal[name], commitment=commitment)
    return [thermal.get(unit.name, unit) for unit in units]


def _starts(hours: Floats, mmbtu: Floats, min_down_hours: int, usd: float) -> tuple[Start, ...]:
    """A colder start takes the place of a warmer one that comes no sooner."""
    starts: list[Start] = []
    for hours_off, heat in zip(np.maximum(np.ceil(hours), min_down_hours).tolist(), mmbtu.tolist(), strict=True):
        if not math.isnan(hours_off + heat):
            starts = [start for start in starts if start.hours_off < hours_off]
            starts.append(Start(int(hours_off), usd, heat / MMBTU_PER_MWH))
    if not starts:
        return (Start(min_down_hours, usd),) if usd else ()
    return (replace(starts[0], hours_off=min_down_hours), *starts[1:])


def _initial_status(folder: Folder, names: list[str], thermal: dict[str, Unit]) -> _Before:
    if not folder.has(_STATUS_FILE):
        return {}
    if folder.options.commitment:
        return _read_status(folder.inputs, folder, names, thermal)
    aside = Inputs()  # a file that is not used is no part of the run's fingerprint
    aside.options = folder.inputs.options
    try:
        return _read_status(aside, folder, names, thermal)
    except InputError:
        return {}


def _read_status(inputs: Inputs, folder: Folder, names: list[str], thermal: dict[str, Unit]) -> _Before:
    known = {plain(name): name for name in names}
    table = read_table(
        inputs,
        on_disk(folder.path, _STATUS_FILE),
        lambda cells, _: any(plain(cell) in known for cell in cells),
        "a column for each unit, named by its GEN UID",
    )
    found = {}
    for column in (column for column in table.header if plain(column) in known or not table.is_words(column)):
        if plain(column) not in known:
            raise InputError(f'{table.path}: column "{column}" is no unit of gen.csv{suggest(column, names)}')
        hours, mw = [*table.numbers(column, missing=math.nan).tolist(), math.nan, math.nan][:2]
        if (unit := thermal.get(known[plain(column)])) is None or not len(table):
            continue
        if not abs(hours) > 0:
            raise table.error(0, column, "must be the hours for which the unit has been on, or off if negative")
        if hours > 0 and (mw < 0 or mw > unit.capacity_mw):
            raise table.error(1, column, "must lie between 0 and PMax MW")
        found[unit.name] = int(math.copysign(max(math.floor(abs(hours)), 1), hours)), mw
    return found
