"""Exports, as other libraries read them back: openpyxl, pandas and pyarrow."""

import errno
import gzip
import re
import tracemalloc
from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from helpers import ROOT, bus, case, cli, gen, run
from pytest import approx
from xlsxwriter import Workbook

import repmarket
from repmarket import InputError, Results
from repmarket.analysis.export import sheets, workbook
from repmarket.analysis.export.headings import SHARE, label_of, unit_of
from repmarket.analysis.export.tables import ExportColumn, ExportTable
from repmarket.analysis.labels import Currency
from repmarket.analysis.views import VIEWS
from repmarket.scenarios.settings.keys import Settings
from repmarket.scenarios.settings.messages import table_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
slow = pytest.mark.slow
PLANT = {"electrolyzer_mw": 10, "efficiency_kg_per_mwh": 20, "hydrogen_price": 3}


def project(hours=4, start="2021-06-01", zone=None, currency="EUR", plant="plant", **keys):
    """A plant that makes 200 kg, worth 600, in each hour, from power that costs 400."""
    prices = pd.Series(40.0, pd.date_range(start, periods=hours, freq="h", tz=zone))
    return run(system={"prices": prices, "currency": currency}, reps={plant: PLANT | keys.pop("rep", {})}, **keys)


def read(path, **options):
    """Each sheet's rows, by their headings."""
    rows = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path, **options)}
    return {name: [dict(zip(table[0], row, strict=True)) for row in table[1:]] for name, table in rows.items()}


def cells(path):
    return [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row if cell.value is not None]


def about(path):
    return "\n".join(str(cell) for row in openpyxl.load_workbook(path)["About"].values for cell in row)


def test_a_view_has_real_numbers_and_dates_under_frozen_headings_with_units():
    path = project().export("out.xlsx", views="rep_hours")
    last = read(path)["Plant periods"][-1]
    assert last["Time"] == datetime(2021, 6, 1, 3)
    assert [last[name] for name in ("Load (MW)", "Hydrogen (kg)", "LMP (€/MWh)", "Profit (€)")] == [10, 200, 40, 200]
    assert openpyxl.load_workbook(path)["Plant periods"].freeze_panes == "D2"


@slow
def test_the_command_writes_the_summaries_and_the_settings():
    results = project(sweep={"reps.plant.electrolyzer_mw": [5, 10]}, time={"start": "2021-06-01T01:00"})
    done = cli("export", results.path)
    assert (done.returncode, done.stdout) == (0, f"{results.path.stem}.xlsx\n")
    book = read(done.stdout.strip())
    assert [row["Profit (€)"] for row in book["Plants"]] == approx([300, 600])
    settings = [tuple(row.values()) for row in book["Settings"]]
    assert settings[:2] == [("reps.plant.electrolyzer_mw", mw, "MW", f"test[electrolyzer_mw={mw}]") for mw in (5, 10)]
    shared = {key: (value, unit) for key, value, unit, runs in settings if runs == "all runs"}
    assert shared["reps.plant.hydrogen_price"] == (3, "€/kg")
    assert shared["market.real_time"][0] is False
    assert shared["time.start"][0] == datetime(2021, 6, 1, 1)
    assert {"Sheet": "Plants", "Heading": "Hydrogen (kg)", "Name in SQL": "hydrogen_kg", "Meaning": None} in book[
        "Columns"
    ]
    assert all(name in about(done.stdout.strip()) for name in book if name != "About")


@slow
@pytest.mark.parametrize(("day", "hours"), [("2021-03-28", 23), ("2021-10-31", 25)])
@pytest.mark.parametrize("minutes", [60, 15])
def test_the_day_on_which_the_clocks_change_has_each_period_once(day, hours, minutes):
    results = project(hours, day, "Europe/Berlin", time={"step_minutes": minutes}, log={"detail": "summary"})
    rows = read(results.export("out.xlsx"))["Plant periods"]
    assert {row["Time"].date().isoformat() for row in rows} == {day}
    utc = pd.Series([row["Time"] - pd.Timedelta(hours=row["UTC offset (h)"]) for row in rows])
    assert utc.diff().dropna().tolist() == [pd.Timedelta(minutes=minutes)] * (hours * 60 // minutes - 1)
    assert sum(row["Hydrogen (kg)"] for row in rows) == approx(200 * hours)


@slow
@pytest.mark.parametrize(
    "text", ["=1+1", "{=1+1}", "@SUM(1)", "-2+3", "1e3", "#N/A", "https://a.b", "<r>a & b</r>", "a'!A1", "Łódź 風"]
)
def test_a_users_text_stays_text(text):
    name = text.replace(".", "")
    results = project(currency=text, plant=name, description=text, runs=[{"name": text}])
    found = cells(results.export("out.xlsx"))
    assert {cell.data_type for cell in found if text in str(cell.value)} == {"s"}
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in found)
    book = read("out.xlsx")
    assert (book["Plants"][0]["Run"], book["Plants"][0]["Plant"], book["Runs"][0]["Description"]) == (text, name, text)
    assert book["Plants"][0][f"Profit ({text})"] == approx(800)


@slow
@pytest.mark.parametrize("rows_per_sheet", [sheets.ROWS_PER_SHEET, 3])
def test_the_formula_for_the_npv_points_at_the_plants_cash_flows_and_has_its_value(monkeypatch, rows_per_sheet):
    monkeypatch.setattr(sheets, "ROWS_PER_SHEET", rows_per_sheet)
    money = {"capital_usd_per_kw": 100, "lifetime_years": 3, "discount_rate": 0.1, "inflation": 0.5}
    results = project(rep={"investment": money}, sweep={"reps.plant.electrolyzer_mw": [10, 20]})
    book = openpyxl.load_workbook(results.export("out.xlsx"))
    stored = read("out.xlsx", data_only=True)["NPV check"]
    for row, size in ((2, 1), (3, 2)):
        rate, inflation, formula = (book["NPV check"][f"{column}{row}"].value for column in "CDE")
        assert re.sub(r"'[^)+]*", "X", formula) == f"=X+NPV((1+C{row})*(1+D{row})-1,X)"
        ranges = re.findall(r"'(.*?)'!([$A-Z\d]+)(?::([$A-Z\d]+))?", formula)
        usd = [cell.value for name, top, bottom in ranges for (cell,) in book[name][f"{top}:{bottom or top}"]]
        yearly = 200 * 8760 * size
        assert (rate, inflation, usd) == (0.1, 0.5, approx([-1e6 * size, *(yearly * 1.5**n for n in (1, 2, 3))]))
        npv = approx(yearly * (1 / 1.1 + 1 / 1.21 + 1 / 1.331) - 1e6 * size)
        assert list(stored[row - 2].values())[-3:] == [npv, npv, 0]
    assert "the electrolyzer alone" in about("out.xlsx")
    assert "only 4 hours" in about("out.xlsx")


def written(rows):
    with Workbook("out.xlsx", {"constant_memory": True}) as book:
        table = ExportTable([ExportColumn("a", "A")], lambda: ([value] for value in rows()))
        return sheets.Sheets(book, Currency("$")).add("T", table)


def test_values_that_a_cell_cannot_hold_become_text_that_says_so():
    values = ["a\x00b\x1b\n", "x" * 40_000, "😀" * 20_000, "\udc80", 2**62 + 1, float("inf"), datetime(1850, 1, 1)]
    written(lambda: values)
    control, long, wide, undecoded, *others = (row["A"] for row in read("out.xlsx")["T"])
    assert (control, undecoded) == ("a␀b␛\n", "?")
    assert (len(long), len(wide.encode("utf-16-le")) // 2) == (32_767, 32_766)
    assert long.endswith("x [cut short]")
    assert wide.endswith("😀 [cut short]")
    assert others == ["4611686018427387905", "inf", "1850-01-01 00:00:00"]


@pytest.mark.parametrize(("count", "lengths"), [(0, [0]), (3, [3]), (7, [3, 3, 1])])
def test_a_long_table_continues_on_further_sheets(monkeypatch, count, lengths):
    monkeypatch.setattr(sheets, "ROWS_PER_SHEET", 3)
    assert written(lambda: range(count)) == ["T", "T 2", "T 3"][: len(lengths)]
    book = read("out.xlsx")
    assert [len(rows) for rows in book.values()] == lengths
    assert [row["A"] for rows in book.values() for row in rows] == list(range(count))


@slow
def test_memory_does_not_grow_with_the_rows():
    def peak(count):
        tracemalloc.start()
        written(lambda: (f"row {number}" for number in range(count)))
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(60_000) < 1.2 * peak(20_000)


@slow
def test_a_large_sweep_keeps_the_periods_of_its_best_runs_unless_asked_for_more(monkeypatch):
    monkeypatch.setattr(workbook, "MOST_USUAL_ROWS", 9)
    results = project(sweep={"reps.plant.electrolyzer_mw": [5, 20, 10]})
    names = [f"test[electrolyzer_mw={mw}]" for mw in (5, 10, 20)]

    def exported(**options):
        return [row["Run"] for row in read(results.export("out.xlsx", replace=True, **options))["Plant periods"]][::4]

    with pytest.warns(UserWarning, match='"Plant periods" has only the best 2 of 3 runs'):
        assert exported() == names[1:]
    assert "only the best 2 of 3 runs" in about("out.xlsx")
    assert len(read("out.xlsx")["Plants"]) == 3
    assert exported(views=["rep_hours"]) == exported(runs=names) == names
    assert exported(runs=names[0]) == names[:1]


@slow
def test_runs_in_several_currencies_name_theirs_in_each_row():
    results = project(sweep={"system.currency": ["EUR", "DKK"]})
    rows = read(results.export("both.xlsx"))["Plants"]
    assert [(row["Profit (currency)"], row["Currency"]) for row in rows] == [(800, "DKK"), (800, "€")]
    assert read(results.export("one.xlsx", runs="test[currency=DKK]"))["Plants"][0]["Profit (DKK)"] == 800


@slow
def test_the_notes_on_a_run_travel_with_it():
    case([bus(1, 10)], [gen(1, 4, 20)])
    assert "6 MWh of load could not be served" in about(run().export("out.xlsx"))


@slow
@pytest.mark.parametrize("sample", ["format-1", "format-2", "earlier/results", "earlier-linked/results"])
def test_every_view_of_an_earlier_format_is_exported_whole_and_the_file_stays(sample):
    stored = gzip.decompress((ROOT / "tests" / "data" / f"{sample}.db.gz").read_bytes())
    Path("old.db").write_bytes(stored)
    results = Results("old.db")
    assert ("earlier release" in about(results.export("usual.xlsx"))) == bool(len(results.table("corrections")))
    book = read(results.export("all.xlsx", views=list(VIEWS)))
    lengths = [len(rows) for name, rows in book.items() if name not in ("About", "NPV check", "Settings", "Columns")]
    assert lengths == [len(results.table(view)) for view in VIEWS]
    for view in VIEWS:
        assert len(pd.read_parquet(results.export(f"{view}.parquet", views=view))) == len(results.table(view))
    assert Path("old.db").read_bytes() == stored


@slow
def test_csv_and_parquet_keep_the_views_names():
    results = project(2, zone="Europe/Berlin", plant="=p", time={"step_minutes": 30})
    text = pd.read_csv(results.export("out.csv", views="rep_hours"))
    assert list(text.columns) == list(VIEWS["rep_hours"].expressions)
    assert (text.time[1], text.rep[1], text.hydrogen_kg[1]) == ("2021-06-01T00:30:00+02:00", "'=p", 100)
    typed = pd.read_parquet(results.export("out.parquet", views="rep_hours")).iloc[1]
    assert (typed.hour, typed.time, typed.utc_offset_hours, typed.rep) == (0.5, datetime(2021, 6, 1, 0, 30), 2, "=p")
    settings = pd.read_parquet(results.export("settings.parquet", views="run_settings")).set_index("key").value
    assert (settings["system.currency"], settings["time.step_minutes"]) == ("EUR", "30")


@slow
def test_a_view_that_the_log_lacks_gets_a_note():
    done = cli("export", project(log={"detail": "summary"}).path, "out.csv", "--view", "dispatch")
    assert 'needs a log.detail of at least "full"' in done.stderr
    assert Path("out.csv").read_text(encoding="utf-8").startswith("run,hour,time,agent")


@slow
def test_mistakes_are_named_and_leave_every_file_as_it_is():
    results = Results(project().path.rename("results.xlsx"))
    for name in ("mine.xlsx", "locked.xlsx"):
        Path(name).write_text("mine", encoding="utf-8")
    Path("locked.xlsx").chmod(0o444)
    Path("folder.xlsx").mkdir()
    before = {path: path.is_file() and path.read_bytes() for path in Path().iterdir()}
    for arguments, message in {
        "mine.xlsx": "is there already",
        "locked.xlsx --replace": "is read-only",
        "results.xlsx --replace": "is the results file",
        "folder.xlsx --replace": "is not a file",
        "none/out.xlsx": "the folder none does not exist",
        f"{'x' * 300}.xlsx": "cannot be written: File name too long",
        "out.xls": "must end in .xlsx, .csv or .parquet",
        "out.csv": "exactly one view",
        "out.xlsx --view rep_hour": 'did you mean "rep_hours"',
        "out.xlsx --run tes": 'did you mean "test"',
    }.items():
        done = cli("export", results.path, *arguments.split())
        assert done.returncode == 2
        assert message in done.stderr
    assert {path: path.is_file() and path.read_bytes() for path in Path().iterdir()} == before
    assert cli("export", results.path, "mine.xlsx", "--replace").returncode == 0
    assert "Plants" in read("mine.xlsx")


@slow
@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_full_disk_or_ctrl_c_keeps_the_old_file_and_leaves_no_other(monkeypatch, fault, raised):
    def fail(*_):
        raise fault

    results = project()
    Path("out.xlsx").write_text("old", encoding="utf-8")
    before = set(Path().iterdir())
    monkeypatch.setattr("zipfile.ZipFile.write", fail)
    with pytest.raises(raised, match=r"out.xlsx: cannot be written: No space left|^$"):
        results.export("out.xlsx", replace=True)
    assert (Path("out.xlsx").read_text(encoding="utf-8"), set(Path().iterdir())) == ("old", before)


@slow
def test_a_run_that_finishes_meanwhile_is_on_no_sheet(monkeypatch):
    case([bus(1, 1)], [gen(1, 4, 20)])
    results, add = run(), sheets.Sheets.add

    def add_after_a_run(*arguments):
        repmarket.simulate(repmarket.Scenario("late", system={"source": "grid.m"}), results.path, workers=1)
        return add(*arguments)

    monkeypatch.setattr(sheets.Sheets, "add", add_after_a_run)
    assert "late" not in {cell.value for cell in cells(results.export("out.xlsx"))}
    assert len(results.table("runs")) == 2


def test_every_column_has_a_heading_of_its_own_and_a_unit_unless_it_is_no_quantity():
    plain = set()
    for name, view in VIEWS.items():
        assert len({(label_of(column), unit_of(column, name)) for column in view.expressions}) == len(view.expressions)
        plain |= {column for column in view.expressions if not unit_of(column, name)}
    names = "run rep agent bus from_bus to_bus line area name kind fuel strategy network generator owner base_run"
    names += " candidate product direction quantity curve key value description correction seed time start"
    names += " settings inputs versions fingerprint scope part year discount_factor battery note zone outage"
    others = "cold_starts starts started online standby trials converged in_market marginal firm correlation"
    names += " choice draw centre_run against against_rep sensitivity_key"
    others += " draws missing within_noise mean std p10 p50 p90 mean_low mean_high centre result change swing"
    assert plain - {*names.split(), *others.split(), "longitude", "latitude"} == set()


def test_a_settings_unit_is_that_of_its_key():
    tables, compared = [(name, table_of(field.annotation)) for name, field in Settings.model_fields.items()], 0
    for table, model in tables:
        for name, field in model.model_fields.items() if model else ():
            tables.append((table, table_of(field.annotation)))
            if field.json_schema_extra and unit_of(name, table) not in ("", SHARE):
                assert (name, unit_of(name, table)) == (name, field.json_schema_extra["unit"])
                compared += 1
    assert compared > 30
