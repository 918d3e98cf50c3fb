"""python -m benchmarks [PART...]: the product against other ways of doing the same work, as ratios within this run."""

import argparse
import compileall
import math
import pickle
import sqlite3
import tempfile
import time
import warnings
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean

import numpy as np

import repmarket
from benchmarks import network, shortcuts, work
from benchmarks.commitment import DAYS, save_day
from benchmarks.measure import ROOT, Measured, fastest, python, simulate

_GERMANY = ROOT / "benchmarks" / "germany-2019.toml"
_GAP = 0.005
_WINDOW = 744  # hours in each of PyPSA's LPs; a week or a quarter is slower


class Benchmark:
    def __init__(self, folder: Path, tries: int, grid: Path | None, network: Path | None, market: Path | None) -> None:
        self._market = market
        self._folder, self._tries, self._grid, self._network = folder, range(tries), grid, network
        self._db, self._input, self._year = folder / "results.db", folder / "input.pickle", folder / "year.toml"
        self._year.write_text(work.YEAR)

    def year(self) -> None:
        ours = self._ours(self._year)
        print(f"  ours: {self._against_plain(ours)}; its database has {self._db.stat().st_size / 1e6:.1f} MB")
        if find_spec("pypsa"):
            work.save_system(work.job_of(self._year), self._input)
            self._rival("in_angles")
            # A machine's speed wanders while PyPSA runs, so ours is timed on both sides of it.
            before, theirs, ours = ours, self._rival("pypsa", _WINDOW), self._ours(self._year)
            ratio = theirs.seconds / fmean([before.seconds, ours.seconds])
            print(
                f"  PyPSA, {_WINDOW} hours at a time: {theirs}; ours, at {before.seconds:.2f} s before and"
                f" {ours.seconds:.2f} s after, is {ratio:.1f}× as fast"
            )
        else:
            print('  PyPSA is not installed; pip install ".[benchmark]" adds it')

    def options(self) -> None:
        small = "log.detail=summary"
        large = ("reps.plant.electrolyzer_mw=1000", "reps.plant.hydrogen_price=6")
        full = self._ours(self._year)
        print(
            f"  smallest log: {self._ours(self._year, small).seconds / full.seconds:.2f}× the time,"
            f" {self._db.stat().st_size / 1e6:.2f} MB"
        )
        print(
            "  marginal emissions:"
            f" {self._ours(self._year, 'market.marginal_emissions=true').seconds / full.seconds:.2f}× the time"
        )
        price_maker = simulate(self._year, self._db, *large, "reps.plant.strategy=price-maker")
        print(
            f"  price-maker: {price_maker}; {price_maker.seconds / self._ours(self._year, *large).seconds:.1f}× a"
            " truthful run"
        )

    def cbc(self) -> None:
        work.save_system(work.job_of(self._year, {"time.hours": 744}), self._input)
        ours = self._ours(self._year, "market.solver=cbc", "time.hours=744")
        theirs = fastest([self._rival("pulp_by_hour") for _ in self._tries])
        print(
            f"  a month: {ours}; a PuLP model an hour: {theirs}; ours is {theirs.seconds / ours.seconds:.2f}× as fast"
        )

    def decade(self) -> None:
        keys, one_mb = work.save_years(work.job_of(self._year), 1, self._folder)
        one = self._ours(self._year, *keys)
        keys, ten_mb = work.save_years(work.job_of(self._year), 10, self._folder)
        ten = simulate(self._year, self._db, *keys)
        memory = (ten.peak_mb - ten_mb) / (one.peak_mb - one_mb)
        print(
            f"  one year: {one}; ten: {ten}; {ten.seconds / one.seconds:.1f}× the time, {memory:.2f}× the memory"
            " beyond the series"
        )

    def quarters(self) -> None:
        def compare(label: str, hourly: Measured, finer: Measured) -> None:
            print(
                f"  {label}: by the hour {hourly}; at 15 minutes {finer}; {finer.seconds / hourly.seconds:.2f}× the"
                f" time, {finer.peak_mb / hourly.peak_mb:.2f}× the memory"
            )

        def from_files(minutes: int) -> Measured:
            keys, _ = work.save_years(work.job_of(self._year), 1, self._folder, minutes)
            return self._ours(self._year, *keys, f"time.step_minutes={minutes}")

        compare("hourly series, held", self._ours(self._year), self._ours(self._year, "time.step_minutes=15"))
        compare("files at each run's own step", from_files(60), from_files(15))

    def sweep(self) -> None:
        def sizes(runs: int, hours: int, workers: int) -> Measured:
            axis = f"sweep.reps.plant.electrolyzer_mw={list(range(100, 100 + 2 * runs, 2))}"
            return simulate(self._year, self._db, axis, f"time.hours={hours}", workers=workers)

        for workers in (1, 2):
            few, many = (fastest([sizes(runs, 24, workers) for _ in self._tries]) for runs in (10, 210))
            each = (many.seconds - few.seconds) / 200
            print(
                f"  each further run of a day with --workers {workers}: {1000 * each:.1f} ms, which is"
                f" {each / self._plain_loop().seconds:.2%} of the plain loop"
            )
        ten, one, two = sizes(10, 2196, 1), sizes(100, 2196, 1), sizes(100, 2196, 2)
        print(f"  100 runs of a quarter: {one}; {one.peak_mb / ten.peak_mb:.2f}× the memory of 10 runs")
        print(f"  with two workers: {two}; {one.seconds / two.seconds:.2f}× as fast")

    def learning(self) -> None:
        from repmarket.gym import MarketEnv

        env, rng, tries = MarketEnv(self._year, "plant"), np.random.default_rng(0), []
        for _ in self._tries:
            env.reset(seed=0)
            start, steps, is_over = time.perf_counter(), 0, False
            while not is_over:
                is_over, steps = env.step(rng.uniform(-0.5, 0.5, 24).astype(np.float32))[2], steps + 1
            tries.append(time.perf_counter() - start)
        ratio = min(tries) / self._plain_loop().seconds
        print(f"  a step with random actions: {1000 * min(tries) / steps:.1f} ms; {ratio:.2f}× a day of the plain loop")

    def prices(self) -> None:
        print(f"  a year: {self._against_plain(self._ours('project', 'reps.plant.electrolyzer_mw=30'))}")

    def hybrid(self) -> None:
        site = work.hybrid_site(work.job_of(self._year), self._folder)
        for strategy in ("scheduled", "bidder"):
            print(f"  a year, {strategy}: {self._against_plain(self._ours(site, f'reps.plant.strategy={strategy}'))}")

    def report(self) -> None:
        simulate("compare", self._db)
        drawn = [python("run.py", "report", self._db, "--out", self._folder / "report") for _ in self._tries]
        print(f"  of two years: {self._against_plain(fastest(drawn))}")

    def large(self) -> None:
        if self._grid is None:
            print("  needs --grid pglib_opf_case7336_epigrids.m")
            return
        ours = simulate(work.large_grid(self._grid, work.job_of(self._year), self._folder), self._db)
        print(f"  a year: {self._against_plain(ours)}; its database has {self._db.stat().st_size / 1e9:.1f} GB")

    def storage(self) -> None:
        if self._network is None:
            print("  needs --network, the CSV folder of PyPSA's example SciGRID-DE")
            return
        ours = self._ours(work.varied_week(self._network, self._folder))
        self._input.write_bytes(pickle.dumps(str(self._folder / "week")))
        theirs = python("benchmarks/rivals.py", "pypsa_whole", self._input)
        usd = repmarket.Results(self._db).table("run_summary").generation_cost_usd[0]
        if not math.isclose(usd, other := float(theirs.output.split()[-1]), rel_tol=1e-4):
            raise SystemExit(f"PyPSA disagrees: its cost is {other}, and ours {usd}")
        print(f"  a week: {ours}; PyPSA's single LP: {theirs}; ours is {theirs.seconds / ours.seconds:.1f}× as fast")

    def germany(self) -> None:
        if self._market is None:
            print("  needs --market, a folder with the inputs of docs/germany.md for 2019")
            return
        keys = [f"{key}={file}" for key, file in work.german_files(self._market).items()]
        ours = self._against_plain(self._ours(_GERMANY, *keys))
        print(f"  a year: {ours}; it costs {repmarket.Results(self._db).table('run_summary').total_cost_usd[0]:,.0f}")

    def relaxed(self) -> None:
        self._linked_year("market.commitment=relaxed")

    def commitment(self) -> None:
        self._linked_year("market.commitment=true")

    def reserves(self) -> None:
        self._linked_year("market.commitment=true", "market.reserves=true")

    def gains(self) -> None:
        load, spring = repmarket.Scenario.load, {"time.start": "2020-04-01", "market.commitment": True}
        cases = {"commitment": load(self._year).set(spring | {"time.hours": 720})}
        cases["reserves"] = load(self._year).set(
            spring | {"time.hours": 240, "market.reserves": True, "market.commitment": "relaxed"}
        )
        if self._network:
            cases["storage"] = load(work.varied_week(self._network, self._folder))
        if self._market:
            cases["germany"] = load(_GERMANY).set({**work.german_files(self._market), "time.hours": 1440})
        for line in shortcuts.gains(cases):
            print(" ", line, flush=True)

    def days(self) -> None:
        folders, scenario = [self._folder / day for day in DAYS], self._folder / "days.toml"
        for day, folder in zip(DAYS, folders, strict=True):
            keys = {"time": {"start": day, "hours": 24}, "market.commitment": True}
            save_day(work.job_of(self._year, keys).system, folder)
        market = f"market = {{ solver = 'highs', commitment = true, mip_gap = {_GAP}, prove_gap = true }}"
        scenario.write_text(f"name = 'days'\n{market}\nsweep.system.source = {DAYS}")
        self._input.write_bytes(pickle.dumps(list(map(str, folders))))
        ours, theirs = simulate(scenario, self._db), python("benchmarks/rivals.py", "pypsa_days", self._input, _GAP)
        sql = "SELECT generation_cost_usd + no_load_cost_usd + start_cost_usd AS usd FROM run_summary"
        costs = zip(repmarket.Results(self._db).query(sql).usd, theirs.output.split()[-len(DAYS) :], strict=True)
        if max(map(abs, apart := [usd / float(other) - 1 for usd, other in costs])) > _GAP:
            raise SystemExit(f"PyPSA disagrees: our costs are higher by the shares {apart}")
        print(f"  ours: {ours}; PyPSA: {theirs}; ours is {theirs.seconds / ours.seconds:.1f}× as fast")

    def security(self) -> None:
        print(" ", network.against_nodal(self._ours, self._year, network.SECURE, 8784), flush=True)
        print(" ", network.secure_day(self._ours, self._year, self._db) if find_spec("pypsa") else "needs PyPSA")

    def outages(self) -> None:
        needed = "needs --grid pglib_opf_case2000_goc.m"
        print(" ", network.large_secure_day(self._grid, self._year, self._db) if self._grid else needed)

    def losses(self) -> None:
        print(" ", network.against_nodal(self._ours, self._year, network.LOSSES, 8784))

    def expansion(self) -> None:
        scenario = self._folder / "expansion.toml"
        scenario.write_text(work.YEAR.replace("hydrogen_price = 1.5", "hydrogen_price = 3") + work.EXPANSION)
        work.save_system(work.job_of(scenario), self._input)
        ours, found = simulate(scenario, self._db), repmarket.Results(self._db).table("capacity")
        print(f"  ours: {ours}, {found.trials[0]} trials; {found.mw.round(1).tolist()} MW", flush=True)
        theirs = python("benchmarks/rivals.py", "pypsa_expansion", self._input)
        sizes = [round(float(word), 1) for word in theirs.output.split()[-len(found) :]]
        print(f"  PyPSA's single LP: {theirs}; {sizes} MW; ours is {theirs.seconds / ours.seconds:.1f}× as fast")

    def queries(self) -> None:
        print(f"  the paper's 19 runs on two workers: {simulate('paper', self._db, workers=2)}")
        for source in (
            *("run_summary", "rep_summary", "run_changes", "agent_summary"),
            *(f"{view} WHERE hour = 4000" for view in ("prices", "dispatch", "flows", "rep_hours", "rep_offers")),
            "prices WHERE time = '2020-07-01T12:00:00'",
            "prices WHERE bus = 303",
            "dispatch WHERE bus = 303 AND run = 'bidder-500-1.5-nodal'",
            "dispatch WHERE bus = 313 AND run = 'bidder-500-1.5-nodal'",
            "dispatch WHERE bus = 303",
        ):
            start = time.perf_counter()
            with closing(sqlite3.connect(self._db)) as db:
                rows = sum(1 for _ in db.execute(f"SELECT * FROM {source}"))
            print(f"  {time.perf_counter() - start:.3f} s for {rows:,} rows of {source}")

    def start(self) -> None:
        libraries = fastest([python("-c", "import mesa, highspy") for _ in self._tries])
        for arguments, status in ((["--help"], 0), (["simulate", "week", "--set", "market.solvr=cbc"], 2)):
            answer = fastest([python("run.py", *arguments, expected_status=status) for _ in self._tries])
            print(
                f"  {' '.join(arguments)}: {answer}; {answer.seconds / libraries.seconds:.2f}× the import of the"
                " libraries"
            )

    def _linked_year(self, *changes: str) -> None:
        """Its memory is compared with that of its first two months."""
        months = simulate(self._year, self._db, *changes, "time.hours=1440")
        year = simulate(self._year, self._db, *changes)
        gap, memory = repmarket.Results(self._db).table("run_summary").mip_gap[0], year.peak_mb / months.peak_mb
        print(f"  a year: {self._against_plain(year)}, at a gap of {gap:.2%}; {memory:.2f}× the memory of two months")

    def _plain_loop(self) -> Measured:
        """The yardstick. It is measured afresh each time, since a machine's speed wanders."""
        work.save_system(work.job_of(self._year), system := self._folder / "plain.pickle")
        return fastest([python("benchmarks/rivals.py", "in_angles", system) for _ in self._tries])

    def _against_plain(self, ours: Measured) -> str:
        plain = self._plain_loop()
        return f"{ours}; {ours.seconds / plain.seconds:.2f}× the plain loop's {plain.seconds:.2f} s"

    def _ours(self, scenario: Path | str, *changes: str) -> Measured:
        return fastest([simulate(scenario, self._db, *changes) for _ in self._tries])

    def _rival(self, name: str, *more: object) -> Measured:
        """Its answer must be that of our last run."""
        rival = python("benchmarks/rivals.py", name, self._input, *more)
        sql = "SELECT generation_cost_usd, avg_lmp FROM run_summary JOIN rep_summary USING (run)"
        ours = repmarket.Results(self._db).query(sql).iloc[0].tolist()
        theirs = [float(word) for word in rival.output.split()[-2:]]
        if not all(math.isclose(a, b, rel_tol=1e-4) for a, b in zip(ours, theirs, strict=True)):
            raise SystemExit(f"{name} disagrees: generation cost and mean LMP are {theirs}, and ours {ours}")
        return rival


def main() -> None:
    parts = [name for name in vars(Benchmark) if not name.startswith("_")]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all if none")
    parser.add_argument("--grid", type=Path, help="a large MATPOWER case, for the parts `large` and `outages`")
    parser.add_argument("--network", type=Path, help="a day of a PyPSA network, for the part `storage`")
    parser.add_argument("--market", type=Path, help="Germany's inputs for 2019, for the part `germany`")
    parser.add_argument("--tries", type=int, default=3, help="short measurements keep the fastest of so many")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part {', '.join(unknown)}")
    warnings.simplefilter("ignore")
    for folder in ("repmarket", "scenarios", "agents", "analysis", "market"):  # as an install does
        compileall.compile_dir(ROOT / folder, quiet=1)
    for part in arguments.parts or parts:
        print(part, flush=True)
        with tempfile.TemporaryDirectory() as folder:
            getattr(
                Benchmark(Path(folder), arguments.tries, arguments.grid, arguments.network, arguments.market), part
            )()


if __name__ == "__main__":
    main()
