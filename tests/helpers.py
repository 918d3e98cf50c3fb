"""Small grids and series of the tests' own."""

import csv
import io
import subprocess
import sys
import textwrap
from contextlib import closing, redirect_stderr, redirect_stdout
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

import repmarket
import repmarket.cli
from repmarket.analysis.views import VIEWS

ROOT = Path(__file__).resolve().parent.parent
GRIDS = ROOT.parent / "shared" / "grids"
needs_grids = pytest.mark.skipif(not GRIDS.is_dir(), reason="the PGLib cases are not in ../shared/grids")
MARKETS = ROOT.parent / "shared" / "markets"
needs_markets = pytest.mark.skipif(not MARKETS.is_dir(), reason="the real markets are not in ../shared/markets")

_numbers = count()


def bus(number, load=0, *, kind=1, shunt=0, area=1):
    return [number, kind, load, 0, shunt, 0, area, 1, 0, 230, 1, 1.1, 0.9]


def gen(at, mw, price=0, *, minimum=0, status=1, cost=None, name=None, fuel="unknown"):
    row = [at, 0, 0, 0, 0, 1, 100, status, mw, minimum]
    return {"row": row, "cost": cost or [2, 0, 0, 2, price, 0], "name": name, "fuel": fuel}


def line(a, b, limit=0, *, x=0.1, r=0, tap=0, shift=0, status=1, angles=(0, 0)):
    return [a, b, r, x, 0, limit, 0, 0, tap, shift, status, *angles]


def dc_line(a, b, low, high, *, loss=0):
    return [a, b, 1, 0, 0, 0, 0, 1, 1, low, high, 0, 0, 0, 0, 0, loss]


def matrix(name, rows):
    return f"mpc.{name} = [\n" + "".join("\t" + "\t".join(map(str, row)) + ";\n" for row in rows) + "];\n"


def case(buses, gens, lines=(), extra="", path="grid.m"):
    """Write a MATPOWER case. Units are named g1, g2, ... unless they have a name."""
    width = max(len(unit["cost"]) for unit in gens)
    names = [(unit["name"] or f"g{number}").replace("'", "''") for number, unit in enumerate(gens, 1)]
    Path(path).write_text(
        "function mpc = grid\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        + matrix("bus", buses)
        + matrix("gen", [unit["row"] for unit in gens])
        + matrix("branch", lines)
        + matrix("gencost", [unit["cost"] + [0] * (width - len(unit["cost"])) for unit in gens])
        + "mpc.gen_name = {\n" + "".join(f"'{name}';\n" for name in names) + "};\n"
        + "mpc.genfuel = {\n" + "".join(f"'{unit['fuel']}';\n" for unit in gens) + "};\n"
        + extra,
        encoding="utf-8",
    )  # fmt: skip
    return path


def series(path, columns, start="2020-01-01", step_hours=1):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(["time", *columns])
        for row, values in enumerate(zip(*columns.values(), strict=True)):
            rows.writerow([(datetime.fromisoformat(start) + timedelta(hours=row * step_hours)).isoformat(), *values])
    return str(path)


def write(path, text):
    Path(path).write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return str(path)


def run(source="grid.m", *, system=None, market=None, **keys):
    """Simulate on HiGHS, unless told otherwise, into a new file."""
    system = system if "prices" in (system or {}) else {"source": source, **(system or {})}
    market = {"solver": "highs", **(market or {})}
    scenario = repmarket.Scenario("test", system=system, market=market, **keys)
    return repmarket.simulate(scenario, f"{next(_numbers)}.db", workers=1)


def column(results, view, name, **equal_to):
    return results.table(view, **equal_to)[name].tolist()


def one(results, view, **equal_to):
    table = results.table(view, **equal_to)
    assert len(table) == 1
    return table.iloc[0]


def by(results, view, key, name, **equal_to):
    return dict(results.table(view, **equal_to)[[key, name]].itertuples(index=False))


def every_view(results):
    """The rows of each view by its name, through one connection, because opening one takes longer than reading."""
    with closing(results.database) as db:
        cursors = {view: db.execute(f"SELECT * FROM {view}") for view in VIEWS}
        return {
            view: pd.DataFrame(rows.fetchall(), columns=[each[0] for each in rows.description])
            for view, rows in cursors.items()
        }


def priced_hours(prices, wind, **plant):
    """A plant of 20 kg/MWh that cannot move the price: each hour, one large unit at that hour's price is marginal."""
    levels = sorted(set(prices))
    units = [gen(1, 1e5, price, name=f"at{price}", fuel="gas") for price in levels]
    case([bus(1, 1e4)], [gen(1, 1000, name="wind", fuel="wind"), *units])
    available = {f"at{level}": [1e5 * (price == level) for price in prices] for level in levels}
    series("available.csv", {"wind": wind, **available}, plant.pop("start", "2020-01-01"))
    rep = {"generator": "wind", "electrolyzer_mw": 100, "hydrogen_price": 1.5, "efficiency_kg_per_mwh": 20, **plant}
    return {
        "system": {"availability": "available.csv"},
        "reps": {"plant": {k: v for k, v in rep.items() if v is not None}},
    }


def command(*arguments):
    return [sys.executable, str(ROOT / "run.py"), *map(str, arguments)]


def cli(*arguments):
    """Run the command in this process, which spares it two seconds of imports."""
    argv, out, err = ["repmarket", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", argv),
        mock.patch("repmarket.cli.leave_ascii_locale"),  # it could replace this process
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        repmarket.cli.main()
    return subprocess.CompletedProcess(argv, ended.value.code or 0, out.getvalue(), err.getvalue())


def cli_process(*arguments, **options):
    """Run the command in a process of its own, for a test of locks, limits or the start itself."""
    return subprocess.run(command(*arguments), capture_output=True, encoding="utf-8", check=False, **options)
