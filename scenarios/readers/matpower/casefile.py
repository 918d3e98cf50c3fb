"""What a case's tables mean for the market."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

from repmarket.agents.assets import Commitment, Start, Unit
from repmarket.market.grid.graph import Bus, BusId, Grid, Line
from repmarket.scenarios.readers.case import Case, CaseOptions, check_bus_count, make_unit, reactance_pu
from repmarket.scenarios.readers.gencost import has_padding, steps_of, straight_line
from repmarket.scenarios.readers.matpower.columns import has_angle_limits, named_rows, texts, unique_names
from repmarket.scenarios.readers.matpower.fields import Struct, check_fields

_ISOLATED = 4
_UNLIMITED_MW = 1e6


class CaseFile:
    def __init__(self, struct: Struct, options: CaseOptions, note: Callable[[str], None]) -> None:
        self._struct, self._error, self._options, self._note = struct, struct.error, options, note
        self._left_out: Counter[str] = Counter()
        self._remarks: dict[str, list[str]] = {}
        self._in_service: dict[float, bool] = {}
        self._load_mw: dict[BusId, float] = {}
        self._shunt_mw: dict[BusId, float] = {}

    def case(self) -> Case:
        check_fields(self._struct, self._note)
        check_bus_count(self._struct.path, len(self._struct.rows("bus")))
        grid = Grid(list(self._buses()), [*self._branches(), *self._dc_lines()])
        case = Case(grid, list(self._units()), self._load_mw, self._shunt_mw)
        if left_out := [f"{what}: {count}" for what, count in self._left_out.items() if count]:
            self._note(f"{self._struct.path}: left out, as MATPOWER does: {'; '.join(left_out)}")
        for remark, places in self._remarks.items():
            self._note(f"{places[0]} {remark}{f' ({len(places):,} rows in all)' if len(places) > 1 else ''}")
        return case

    def _buses(self) -> Iterator[Bus]:
        names = texts(self._struct, "bus_name", "bus")
        for (row, bus), name in zip(named_rows(self._struct, "bus"), names, strict=True):
            if bus["bus"] != int(bus["bus"]) or not 0 <= bus["bus"] < 2**53 or bus["bus"] in self._in_service:
                raise self._error("bus", row, f"bus number {bus['bus']:g} must be a whole number that no other bus has")
            if bus["type"] == 0:
                self._remark("bus", row, "type 0 is read as a bus in service; an isolated one has type 4")
            elif bus["type"] not in (1, 2, 3, _ISOLATED):
                raise self._error("bus", row, f"type {bus['type']:g} is not 1, 2, 3 or 4")
            self._in_service[bus["bus"]] = bus["type"] != _ISOLATED
            if bus["type"] == _ISOLATED:
                self._left_out["isolated buses"] += 1
                self._left_out["MW of load at them"] += round(bus["Pd"])
                continue
            number = int(bus["bus"])
            self._load_mw[number], self._shunt_mw[number] = bus["Pd"], bus["Gs"]
            yield Bus(number, f"{bus['area']:.15g}", name)

    def _branches(self) -> Iterator[Line]:
        struct, model, base_mva = self._struct, self._options.branch_model, self._base_mva()
        rows = named_rows(struct, "branch", has_angle_limits(struct, self._note))
        for (row, branch), name in zip(rows, unique_names(struct, "branch_name", "branch", "line"), strict=True):
            if not self._is_live("branch", row, branch, "from", "to"):
                continue
            if branch["from"] == branch["to"]:
                self._remark("branch", row, "starts and ends at one bus, so it moves no power and is left out")
                continue
            if branch["rateA"] < 0:
                raise self._error("branch", row, "rateA is negative; 0 means no limit")
            ends = int(branch["from"]), int(branch["to"])
            limit_mw = branch["rateA"] * self._options.line_limit_share or math.inf
            rad_per_mw = reactance_pu(branch["r"], branch["x"], branch["tap"], model) / base_mva
            if math.isinf(rad_per_mw):
                remark = "with x = 0, a branch carries nothing in PowerModels' model; its angle limit is not kept"
                self._remark("branch", row, remark)
                yield Line(name, *ends, None, 0.0, 0.0)
                continue
            shift_rad = math.radians(branch["shift"]) if model == "matpower" else 0.0
            low_mw, high_mw = _flows_within_angles(branch["angmin"], branch["angmax"], rad_per_mw, shift_rad)
            low_mw, high_mw = max(low_mw, -limit_mw), min(high_mw, limit_mw)
            if low_mw > high_mw:
                raise self._error("branch", row, "no flow meets both its angle limits and its rating")
            yield Line(name, *ends, rad_per_mw, low_mw, high_mw, shift_rad, loss_per_mw=branch["r"] / base_mva)

    def _base_mva(self) -> float:
        match self._struct.rows("baseMVA"):
            case [[float(mva)]] if 0 < mva < math.inf:
                return mva
        raise self._error("baseMVA", None, "must be one positive number")

    def _dc_lines(self) -> Iterator[Line]:
        """What arrives is flow − (LOSS0 + LOSS1 × flow). MATPOWER holds a negative limit against that, not the flow."""
        for row, link in named_rows(self._struct, "dcline"):
            if not self._is_live("dcline", row, link, "from", "to"):
                continue
            if link["from"] == link["to"]:
                raise self._error("dcline", row, "the line starts and ends at one bus")
            if (efficiency := 1 - link["loss1"]) <= 0:
                raise self._error("dcline", row, f"LOSS1 is {link['loss1']:g}; it is a share of the flow, below 1")
            low_mw, high_mw = (
                mw if mw >= 0 else (mw + link["loss0"]) / efficiency for mw in (link["Pmin"], link["Pmax"])
            )
            if low_mw > high_mw:
                raise self._error("dcline", row, "Pmin exceeds Pmax")
            if link["loss1"] * low_mw < 0 or link["loss1"] * high_mw < 0:
                remark = "as in MATPOWER, the loss LOSS1 × flow is a gain in one direction; give a line for each way"
                self._remark("dcline", row, remark)
            ends = int(link["from"]), int(link["to"])
            self._shunt_mw[ends[1]] += link["loss0"]
            yield Line(f"dcline_{row + 1}", *ends, None, low_mw, high_mw, 0.0, efficiency, self._dc_price(row))

    def _dc_price(self, row: int) -> float:
        costs = self._struct.rows("dclinecost")
        if row >= len(costs) or not any(costs[row][5::2] if costs[row][0] == 1 else costs[row][4:]):
            return 0.0
        try:
            usd_per_mwh, usd_per_h = straight_line(self._struct.numbers("dclinecost", row))
        except ValueError as error:
            raise self._error("dclinecost", row, str(error)) from None
        if abs(usd_per_h) > 1e-9:
            self._remark("dclinecost", row, "the cost at 0 MW changes no flow or price, and is left out of every total")
        return usd_per_mwh

    def _units(self) -> Iterator[Unit]:
        struct = self._struct
        gens, count = list(named_rows(struct, "gen")), len(struct.rows("gencost"))
        if count not in (len(gens), 2 * len(gens)):  # a second half prices reactive power
            raise self._error("gencost", None, f"has {count} rows for {len(gens)} generators")
        # RTS-GMLC's case lists name, type and fuel in gen_name.
        fuels = texts(struct, "genfuel", "gen") if "genfuel" in struct.fields else texts(struct, "gen_name", "gen", 2)
        # An offer starts from its floor, so a needlessly low one would cost the solvers digits.
        sizes = [*self._load_mw.values(), *(gen[end] for _, gen in gens for end in ("Pmin", "Pmax"))]
        far_mw = 10.0 ** math.ceil(math.log10(2 * sum(abs(mw) for mw in sizes if abs(mw) < 1e15) + 1))
        for (row, gen), name, fuel in zip(gens, unique_names(struct, "gen_name", "gen", "gen"), fuels, strict=True):
            if not self._is_live("gen", row, gen, "bus"):
                continue
            if gen["Pmin"] > gen["Pmax"]:
                raise self._error("gen", row, f"Pmin ({gen['Pmin']:g}) exceeds Pmax ({gen['Pmax']:g})")
            for end, mw in (("Pmin", -far_mw), ("Pmax", max(far_mw, _UNLIMITED_MW))):
                if math.isinf(gen[end]):
                    self._remark("gen", row, f"an infinite {end} is read as {mw:,.0f} MW")
                    gen[end] = mw
            min_mw = min(gen["Pmin"], 0.0) if self._options.minimum_output is False else gen["Pmin"]
            try:
                cost = steps_of(struct.numbers("gencost", row), min_mw, gen["Pmax"], self._options.cost_step)
            except ValueError as error:
                raise self._error("gencost", row, f"{name}: {error}") from None
            if has_padding(struct.numbers("gencost", row)):
                self._remark("gencost", row, "as in MATPOWER, values beyond the count in column 4 are not read")
            unit = make_unit(name, int(gen["bus"]), fuel, gen["Pmax"], cost, min_mw)
            start_usd, stop_usd = struct.numbers("gencost", row)[1:3]
            if min_mw >= 0 and (min_mw or cost.no_load_usd_per_h or start_usd or stop_usd):
                unit = replace(
                    unit, commitment=Commitment(min_mw=min_mw, starts=(Start(1, start_usd),), stop_usd=stop_usd)
                )
            yield unit

    def _is_live(self, table: str, row: int, values: dict[str, float], *ends: str) -> bool:
        buses, prefix = [values[end] for end in ends], self._struct.prefix
        for bus in buses:
            if bus not in self._in_service:
                raise self._error(table, row, f"{prefix}bus has no bus {bus:g}")
        live = values["status"] > 0 and all(self._in_service[bus] for bus in buses)
        self._left_out[f"out-of-service rows of {prefix}{table}"] += not live
        return live

    def _remark(self, table: str, row: int, remark: str) -> None:
        self._remarks.setdefault(remark, []).append(self._struct.place(table, row))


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
