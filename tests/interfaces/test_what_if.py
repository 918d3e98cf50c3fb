"""What the explorer asks of a stored run, without a browser."""

from pathlib import Path

import pytest
from helpers import ROOT, bus, case, gen, one, run, series, write
from pytest import approx

from repmarket import InputError, Results, Scenario, Strategy, simulate
from repmarket.scenarios.running.again import Replay

PLANT = {"bus": 1, "electrolyzer_mw": 10, "hydrogen_price": 2, "efficiency_kg_per_mwh": 20}
FIXED = """
from repmarket import DataFile, Hourly, Strategy
class Bid(Strategy):
    table: DataFile | None = None
    extra_mw: Hourly = None
    def offer(self, view):
        extra_mw = 0 if self.extra_mw is None else self.extra_mw[0]
        return view.fixed_offer({mw} + (int(self.table.content) if self.table else 0) + extra_mw)
"""
SELLER = """
from repmarket import Offer, Participant
class Seller(Participant):
    def offer(self, now):
        return Offer([0, 500], [{price}])
"""


@pytest.fixture
def system():
    """The price is $10 up to 60 MW, and $50 beyond. The plant bids $40."""
    case([bus(1, 1)], [gen(1, 60, 10, fuel="coal"), gen(1, 300, 50, fuel="gas")])
    return {"load": series("load.csv", {"load": [20, 100] * 24})}


def test_candidates_keep_the_sizes_that_they_were_found_to_have(system):
    cheap = {"fuel": "gas", "usd_per_mwh": 20, "usd_per_mw_year": 1, "max_mw": 45}
    results = run(system=system, reps={"plant": PLANT}, candidates={"cheap": cheap})
    assert one(results, "capacity").mw == approx(45)
    hours = Replay().plant_hours(results, "test", "plant", {"electrolyzer_mw": 30}, slice(2, 6))
    assert (hours.hour.tolist(), hours.load_mw.tolist()) == ([2, 3, 4, 5], approx([30, 5, 30, 5]))


def test_a_file_that_has_changed_is_named_also_after_it_was_read_ahead(system):
    results, again = run(system=system, reps={"plant": PLANT}), Replay()
    series("load.csv", {"load": [21, 100] * 24})
    assert again.strategies(results, "test", "plant") == []
    with pytest.raises(InputError, match=r"load\.csv: has changed since the run was stored"):
        again.plant_hours(results, "test", "plant", {}, slice(0, 4))


def write_in(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    return write(path, text)


def loads_again(results, *plants):
    return [Replay().plant_hours(results, "test", plant, {}, slice(0, 2)).load_mw.mean() for plant in plants]


@pytest.mark.parametrize("changed", ["mine.py", "neighbour.py", "seller.py", "numbers.py"])
def test_no_changed_code_is_executed(system, changed):
    """The last of them is a new file, which would take the place of a module that the strategy imports."""
    write("mine.py", "import neighbour, numbers" + FIXED.format(mw=2))
    write("neighbour.py", "")
    seller = {"type": write("seller.py", SELLER.format(price=5)) + ":Seller"}
    results = run(system=system, reps={"plant": PLANT | {"strategy": "mine.py:Bid"}}, participants={"seller": seller})
    write(changed, "open('ran', 'w').close()")
    assert "bidder" in Replay().strategies(results, "test", "plant")
    with pytest.raises(InputError, match=f"{changed}: has changed since the run was stored"):
        loads_again(results, "plant")
    assert not Path("ran").exists()


@pytest.mark.parametrize("files", [("a/bid.py", "b/bid.py"), ("a/bid.py", "bid.py"), ("bid.py", "../bid.py")])
def test_each_plant_gets_its_own_file_of_two_with_one_name(system, files, monkeypatch):
    Path("study").mkdir()
    monkeypatch.chdir("study")
    reps = {
        name: PLANT | {"strategy": write_in(file, FIXED.format(mw=mw)) + ":Bid"}
        for name, file, mw in zip("xy", files, (2, 9), strict=True)
    }
    results = run("../grid.m", system={"load": "../load.csv"}, reps=reps)
    monkeypatch.chdir(ROOT)
    assert loads_again(results, "x", "y") == approx([2, 9])


def test_the_files_of_options_and_participants_are_found_from_another_folder(system, monkeypatch):
    write_in("code/v2.py", FIXED.format(mw=1))
    Path("bid.py").symlink_to("code/v2.py")
    reps, sellers = {}, {}
    for name, mw, price in (("x", 2, 7), ("y", 4, 3)):
        table, extra = write_in(f"{name}/mw.txt", str(mw)), series(f"{name}/extra.csv", {"mw": [mw / 2] * 48})
        reps[name] = PLANT | {"strategy": {"name": "bid.py:Bid", "table": table, "extra_mw": {"file": extra}}}
        sellers[f"seller {name}"] = {"type": write(f"{name}/seller.py", SELLER.format(price=price)) + ":Seller"}
    results = run(system=system, reps=reps, participants=sellers)
    monkeypatch.chdir(ROOT)
    assert loads_again(results, "x", "y") == approx([1 + 2 + 1, 1 + 4 + 2])
    assert Replay().plant_hours(results, "test", "x", {}, slice(0, 2)).lmp.tolist() == approx([3, 3])


def test_two_files_that_have_swapped_their_contents_are_refused(system):
    prices = [series(f"{name}.csv", {"price": [price] * 48}) for name, price in (("x", 0.1), ("y", 3))]
    results = run(system=system, reps={file[0]: PLANT | {"hydrogen_price": file} for file in prices})
    for old, new in (("x.csv", "z.csv"), ("y.csv", "x.csv"), ("z.csv", "y.csv")):
        Path(old).rename(new)
    with pytest.raises(InputError, match=r"x\.csv: has changed"):
        loads_again(results, "x")


def test_a_run_of_a_files_new_content_is_rebuilt_after_one_of_its_old_content(system):
    again = Replay()
    for name, load_mw, lmp in (("old", 20, 10), ("new", 100, 50)):
        series("load.csv", {"load": [load_mw] * 2})
        keys = {"system": {"source": "grid.m", **system}, "market": {"solver": "highs"}, "reps": {"plant": PLANT}}
        simulate(Scenario(name, **keys), "both.db", workers=1)
        assert again.plant_hours(Results("both.db"), name, "plant", {}, slice(0, 1)).lmp.tolist() == approx([lmp])


@pytest.mark.parametrize(
    ("market", "plant", "others"),
    [
        ({}, {}, {"price-maker", "scheduled"}),
        ({"settlement": "pay-as-bid", "marginal_emissions": True}, {}, {"low-carbon", "scheduled"}),
        ({"commitment": True}, {"offtake": {"kg": 500, "shortfall_usd_per_kg": 1}}, {"offtake", "scheduled"}),
    ],
)
def test_the_strategies_on_offer_are_those_that_run(system, market, plant, others):
    results, again = run(system=system, market=market, reps={"plant": PLANT | plant}), Replay()
    offered = again.strategies(results, "test", "plant")
    assert set(offered) == {"bidder", "fixed", "markup", "learner"} | others
    for name in offered:
        assert len(again.plant_hours(results, "test", "plant", {"strategy": name}, slice(0, 2))) == 2


def test_a_class_that_was_given_as_an_object_can_be_replaced_but_not_run(system):
    class Mine(Strategy):
        def offer(self, view):
            return view.fixed_offer(1)

    results, again = run(system=system, reps={"x": PLANT | {"strategy": Mine}, "y": PLANT}), Replay()
    assert ("bidder" in again.strategies(results, "test", "x"), again.strategies(results, "test", "y")) == (True, [])
    hours = again.plant_hours(results, "test", "x", {"strategy": "bidder"}, slice(0, 2))
    assert hours.load_mw.tolist() == approx([10, 0])
    with pytest.raises(InputError, match="not from objects of Python"):
        loads_again(results, "x")


def test_a_plant_with_a_minimum_load_is_not_offered_a_bidders_average_load(system):
    results = run(system=system, market={"commitment": True}, reps={"plant": PLANT | {"min_load": 0.6}})
    assert set(Replay().strategies(results, "test", "plant")) == {"bidder", "markup", "learner", "scheduled"}
