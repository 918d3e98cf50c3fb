"""A small system of our own in RTS-GMLC's layout."""

from pathlib import Path

import pytest
from helpers import by, column, one, run, series
from pytest import approx

from repmarket import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FILES = {
    "SourceData/bus.csv": "Bus ID,MW Load,Area\n1,10,1\n2,30,1\n",
    "SourceData/branch.csv": "UID,From Bus,To Bus,R,X,Cont Rating\nA1,1,2,0.01,0.1,500\n",
    "SourceData/dc_branch.csv": "UID,From Bus,To Bus,Control Mode,MW Load\nDC1,1,2,Power,5\n",
    "SourceData/gen.csv": (
        "GEN UID,Bus ID,Fuel,PMax MW,PMin MW,Fuel Price"
        " $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2\n"
        "gas,1,NG,100,40,4,0.4,0.5,1,12000,7000,9000\n"
        "atom,1,Nuclear,20,19,0.5,0.95,1,NA,10000,0,NA\n"
        "dam,2,Hydro,30,0,0,0,0,0,0,0,0\n"
        "cell,2,Storage,5,0,0,0,0,0,0,0,0\n"
    ),
    "SourceData/timeseries_pointers.csv": (
        "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
        "DAY_AHEAD,Area,1,MW Load,99,../series/load.csv\n"
        "DAY_AHEAD,Generator,dam,PMax MW,99,../series/HYDRO/dam.csv\n"
    ),
    "series/load.csv": "Year,Month,Day,Period,1\n2020,1,1,1,100\n2020,1,1,2,24\n",
    "series/Hydro/dam.csv": "Year,Month,Day,Period,dam\n2020,1,1,1,10\n2020,1,1,2,45\n",
}


def folder(change=lambda text: text, encoding="utf-8"):
    for name, text in FILES.items():
        Path("system", name).parent.mkdir(parents=True, exist_ok=True)
        Path("system", name).write_bytes(change(text).encode(encoding))
    return "system"


@pytest.mark.parametrize(
    ("semicolons", "title", "upper_case", "encoding"),
    [  # every pair of values occurs
        (False, False, False, "utf-8"),
        (True, True, True, "utf-8"),
        (False, True, False, "utf-8-sig"),
        (True, False, True, "utf-8-sig"),
        (False, True, True, "utf-16"),
        (True, False, False, "utf-16"),
    ],
)
def test_the_data_rules_hold_however_the_files_are_saved(semicolons, title, upper_case, encoding):
    def change(text):
        header, rows = text.split("\n", 1)
        text = f"{header.upper() if upper_case else header}\r\n{rows}"
        if semicolons:
            text = text.replace(",", ";").replace("0.", "0,")
        return ("My system\n\n" if title else "") + text

    results = run(folder(change, encoding))
    assert by(results, "dispatch", "agent", "mw", hour=0) == approx(
        {"atom": 20, "dam": 10, "gas": 70, "load_1": -25, "load_2": -75}
    )
    assert column(results, "prices", "lmp", bus=1) == approx([36, 0])
    summary = one(results, "run_summary")
    assert summary.generation_cost_usd == approx(20 * 5 + 50 * 28 + 20 * 36)
    assert summary.no_load_cost_usd == approx(2 * 40 * (48 - 28))
    assert (summary.curtailment_mwh, summary.emissions_t) == approx((30 - 24, 70 * 0.6042))


def test_published_conventions_free_the_battery_and_uncap_the_series():
    results = run(folder(), system={"conventions": "published"})
    assert column(results, "dispatch", "mw", agent="cell") == approx([5, 5])
    assert one(results, "run_summary").curtailment_mwh == approx(45 - 19)
    capped = run(folder(), system={"conventions": "published", "cap_series": True, "free_storage": False})
    assert one(capped, "run_summary").curtailment_mwh == approx(6)


def test_a_users_series_replace_only_what_they_name():
    results = run(folder(), system={"load": series("load.csv", {"bus 1": [3, 4]})})
    assert column(results, "dispatch", "mw", kind="load", bus=1) == approx([-3, -4])
    assert column(results, "dispatch", "mw", kind="load", bus=2) == approx([-75, -18])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("7000,9000", "9000,7000", "gen.csv: row 2: gas: the offer curve falls from 36 to 28"),
        ("A1,1,2", "A1,1,3", 'branch.csv: row 2, column "To Bus": bus.csv has no such bus'),
        ("atom,", "gas,", 'gen.csv: row 3, column "GEN UID": this is a duplicate'),
        ("dam,PMax MW", "gas,Fuel Price", 'a series of "Fuel Price" for a Generator is not supported'),
        ("Generator,dam", "Generator,dams", 'no generator "dams"; did you mean "dam"'),
        ("Cont Rating", "Rating", 'branch.csv: the header has no column "Cont Rating"'),
        ("HYDRO/dam", "HYDRO/river", "river.csv: no such file"),
    ],
)
def test_a_fault_is_named(old, new, message):
    with pytest.raises(InputError, match=message):
        run(folder(lambda text: text.replace(old, new)))
