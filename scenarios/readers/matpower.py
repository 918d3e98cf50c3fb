"""A MATPOWER case, format version 2, as its `caseformat` describes it."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from repmarket.agents.assets import Unit
from repmarket.market.errors import InputError
from repmarket.market.grid import Bus, Grid, Line
from repmarket.scenarios.readers.case import Case, CaseOptions, check_bus_count, make_unit, reactance_pu
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.gencost import steps_of
from repmarket.scenarios.readers.mfile import Field, parse_struct

# Each table's least width, and the columns that a DC optimal power flow reads, counted from 1.
_COLUMNS = {
    "bus": (13, {"bus": 1, "type": 2, "Pd": 3, "Gs": 5, "area": 7}),
    "gen": (10, {"bus": 1, "status": 8, "Pmax": 9, "Pmin": 10}),
    "branch": (
        11,
        {
            "from": 1,
            "to": 2,
            "r": 3,
            "x": 4,
            "rateA": 6,
            "tap": 9,
            "shift": 10,
            "status": 11,
            "angmin": 12,
            "angmax": 13,
        },
    ),
    "dcline": (17, {"from": 1, "to": 2, "status": 3, "Pmin": 10, "Pmax": 11, "loss0": 16, "loss1": 17}),
}
_MAY_BE_INFINITE = {
    ("branch", "rateA"),
    ("branch", "angmin"),
    ("branch", "angmax"),
    ("dcline", "Pmin"),
    ("dcline", "Pmax"),
}
_READ = {*_COLUMNS, "version", "baseMVA", "gencost", "dclinecost", "bus_name", "gen_name", "branch_name", "genfuel"}
_WITHOUT_EFFECT = {"areas", "gentype", "f", "et", "success", "iterations"}
_ISOLATED = 4


def read_matpower(inputs: Inputs, path: Path, options: CaseOptions) -> Case:
    if path.suffix.lower() == ".mat":
        raise InputError(f"{path}: .mat files are not supported; load it in MATPOWER and write a .m file with savecase")
    return _CaseFile(inputs, path, options).case()


class _CaseFile:
    def __init__(self, inputs: Inputs, path: Path, options: CaseOptions) -> None:
        self._path, self._options, self._note = path, options, inputs.note
        self._fields = parse_struct(path, inputs.text(path))
        self._left_out: Counter[str] = Counter()
        self._in_service: dict[float, bool] = {}

    def case(self) -> Case:
        self._check_fields()
        check_bus_count(self._path, len(self._fields["bus"].rows))
        buses: list[Bus] = []
        load_mw, shunt_mw = {}, {}
        for (row, bus), name in zip(self._rows("bus"), self._texts("bus_name", "bus"), strict=True):
            if bus["bus"] != int(bus["bus"]) or not 0 <= bus["bus"] < 2**53 or bus["bus"] in self._in_service:
                raise self._error("bus", row, f"bus number {bus['bus']:g} must be a whole number that no other bus has")
            if bus["type"] not in (1, 2, 3, _ISOLATED):
                raise self._error("bus", row, f"type {bus['type']:g} is not 1, 2, 3 or 4")
            self._in_service[bus["bus"]] = bus["type"] != _ISOLATED
            if bus["type"] == _ISOLATED:
                self._left_out["isolated buses"] += 1
                self._left_out["MW of load at them"] += round(bus["Pd"])
                continue
            buses.append(Bus(int(bus["bus"]), f"{bus['area']:.15g}", name))
            load_mw[buses[-1].id], shunt_mw[buses[-1].id] = bus["Pd"], bus["Gs"]
        case = Case(Grid(buses, [*self._branches(), *self._dc_lines()]), list(self._units()), load_mw, shunt_mw)
        if left_out := [f"{what}: {count}" for what, count in self._left_out.items() if count]:
            self._note(f"{self._path}: left out, as MATPOWER does: {'; '.join(left_out)}")
        return case

    def _check_fields(self) -> None:
        for name in ("baseMVA", "bus", "gen", "branch", "gencost"):
            if name not in self._fields:
                raise InputError(
                    f"{self._path}: has no mpc.{name}; a market needs baseMVA, bus, gen, branch and gencost"
                )
        for name, field in self._fields.items():
            if name in _READ | _WITHOUT_EFFECT or not field.rows:
                continue
            if not all(isinstance(value, str) for row in field.rows for value in row):
                raise InputError(
                    f"{self._path}: line {field.line}: mpc.{name} is not supported, and could change the answer."
                    " Remove it to run the case without it"
                )
            self._note(f"{self._path}: line {field.line}: mpc.{name} holds only text and is not used")
        if (version := self._fields.get("version")) and version.rows not in ([["2"]], [[2.0]]):
            raise InputError(f"{self._path}: line {version.line}: only version 2 of the case format is supported")
        base = self._fields["baseMVA"]
        mva = base.rows[0][0] if [len(row) for row in base.rows] == [1] else None
        if not isinstance(mva, float) or not 0 < mva < math.inf:
            raise InputError(f"{self._path}: line {base.line}: mpc.baseMVA must be one positive number")
        self._base_mva = mva

    def _branches(self) -> Iterator[Line]:
        model = self._options.branch_model
        for (row, branch), name in zip(self._rows("branch"), self._names("branch_name", "branch", "line"), strict=True):
            if not self._is_live("branch", row, branch, "from", "to"):
                continue
            if branch["rateA"] < 0:
                raise self._error("branch", row, "rateA is negative; 0 means no limit")
            ends, limit_mw = (int(branch["from"]), int(branch["to"])), branch["rateA"] or math.inf
            rad_per_mw = reactance_pu(branch["r"], branch["x"], branch["tap"], model) / self._base_mva
            if math.isinf(rad_per_mw):
                self._note(
                    f"{self._path}: with x = 0, a branch carries nothing in PowerModels' model; its angle limit"
                    " is not kept"
                )
                yield Line(name, *ends, None, 0.0, 0.0)
                continue
            shift_rad = math.radians(branch["shift"]) if model == "matpower" else 0.0
            low_mw, high_mw = _flows_within_angles(branch["angmin"], branch["angmax"], rad_per_mw, shift_rad)
            low_mw, high_mw = max(low_mw, -limit_mw), min(high_mw, limit_mw)
            if low_mw > high_mw:
                raise self._error("branch", row, "no flow meets both its angle limits and its rating")
            yield Line(name, *ends, rad_per_mw, low_mw, high_mw, shift_rad)

    def _dc_lines(self) -> Iterator[Line]:
        costs = self._fields.get("dclinecost")
        for row, link in self._rows("dcline"):
            if not self._is_live("dcline", row, link, "from", "to"):
                continue
            if link["loss0"] or link["loss1"]:
                raise self._error("dcline", row, "losses (LOSS0, LOSS1) are not supported; set both to 0")
            if (
                costs
                and row < len(costs.rows)
                and any(costs.rows[row][5::2] if costs.rows[row][0] == 1 else costs.rows[row][4:])
            ):
                raise self._error("dclinecost", row, "a cost on a DC line is not supported; remove mpc.dclinecost")
            if link["Pmin"] > link["Pmax"]:
                raise self._error("dcline", row, "Pmin exceeds Pmax")
            yield Line(f"dcline_{row + 1}", int(link["from"]), int(link["to"]), None, link["Pmin"], link["Pmax"])

    def _units(self) -> Iterator[Unit]:
        count, costs = len(self._fields["gen"].rows), self._fields["gencost"]
        if len(costs.rows) not in (count, 2 * count):  # a second half prices reactive power
            raise InputError(
                f"{self._path}: line {costs.line}: mpc.gencost has {len(costs.rows)} rows for {count} generators"
            )
        # RTS-GMLC's case lists name, type and fuel in gen_name.
        fuels = self._texts("genfuel", "gen") if "genfuel" in self._fields else self._texts("gen_name", "gen", column=2)
        for (row, gen), name, fuel in zip(self._rows("gen"), self._names("gen_name", "gen", "gen"), fuels, strict=True):
            if not self._is_live("gen", row, gen, "bus"):
                continue
            if gen["Pmin"] > gen["Pmax"]:
                raise self._error("gen", row, f"Pmin ({gen['Pmin']:g}) exceeds Pmax ({gen['Pmax']:g})")
            min_mw = min(gen["Pmin"], 0.0) if self._options.minimum_output is False else gen["Pmin"]
            try:
                cost = steps_of(self._numbers("gencost", row), min_mw, gen["Pmax"], self._options.cost_step)
            except ValueError as error:
                raise self._error("gencost", row, f"{name}: {error}") from None
            yield make_unit(name, int(gen["bus"]), fuel, gen["Pmax"], cost, min_mw)

    def _is_live(self, table: str, row: int, values: dict[str, float], *ends: str) -> bool:
        buses = [values[end] for end in ends]
        for bus in buses:
            if bus not in self._in_service:
                raise self._error(table, row, f"mpc.bus has no bus {bus:g}")
        live = values["status"] > 0 and all(self._in_service[bus] for bus in buses)
        if live and len(set(buses)) < len(buses):
            raise self._error(table, row, "the line starts and ends at one bus")
        self._left_out[f"out-of-service rows of mpc.{table}"] += not live
        return live

    def _rows(self, table: str) -> Iterator[tuple[int, dict[str, float]]]:
        least, columns = _COLUMNS[table]
        rows = self._fields.get(table, Field(0, [], [])).rows
        usual = Counter(map(len, rows)).most_common(1)[0][0] if rows else least
        for row in range(len(rows)):
            numbers = self._numbers(table, row)
            if len(numbers) != max(usual, least):
                raise self._error(table, row, f"has {len(numbers)} values where {max(usual, least)} are expected")
            values = {name: numbers[column - 1] if column <= len(numbers) else 0.0 for name, column in columns.items()}
            for name, value in values.items():
                if math.isnan(value) or (math.isinf(value) and (table, name) not in _MAY_BE_INFINITE):
                    raise self._error(table, row, f"{name} is {value}; give a finite number")
            yield row, values

    def _numbers(self, table: str, row: int) -> list[Any]:
        values = self._fields[table].rows[row]
        if str in map(type, values):
            raise self._error(table, row, "holds text where numbers are expected")
        return values

    def _texts(self, name: str, table: str, column: int = 0) -> list[str]:
        """A column of a list of names, with "" where the file has none."""
        count, field = len(self._fields[table].rows), self._fields.get(name)
        if field is None or not field.rows:
            return [""] * count
        rows = [[value] for value in field.rows[0]] if len(field.rows) == 1 and count > 1 else field.rows
        if len(rows) != count:
            raise InputError(
                f"{self._path}: line {field.line}: mpc.{name} has {len(rows)} rows and mpc.{table} {count}"
            )
        return [str(row[column]).strip() if column < len(row) else "" for row in rows]

    def _names(self, name: str, table: str, prefix: str) -> list[str]:
        """A missing or shared name gets its row's number."""
        texts = self._texts(name, table)
        uses = Counter(texts)
        return [text if text and uses[text] == 1 else f"{text or prefix}_{row}" for row, text in enumerate(texts, 1)]

    def _error(self, table: str, row: int, cause: str) -> InputError:
        return InputError(f"{self._path}: line {self._fields[table].lines[row]}: mpc.{table} row {row + 1}: {cause}")


def _flows_within_angles(angmin: float, angmax: float, rad_per_mw: float, shift_rad: float) -> tuple[float, float]:
    """Two zeros, or a bound at or beyond ±360°, mean no limit."""
    limited = bool(angmin or angmax)
    low = math.radians(angmin) - shift_rad if limited and angmin > -360 else -math.inf
    high = math.radians(angmax) - shift_rad if limited and angmax < 360 else math.inf
    if low > high or (rad_per_mw == 0 and not low <= 0 <= high):
        return math.inf, -math.inf
    if rad_per_mw == 0:
        return -math.inf, math.inf
    return min(low / rad_per_mw, high / rad_per_mw), max(low / rad_per_mw, high / rad_per_mw)
