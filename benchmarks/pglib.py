"""python -m benchmarks.pglib CASE.m...: one hour of each PGLib case against an exact quadratic program.

The program shares no code with the product: it has its own reader, bus angles in place of loops, and Clarabel.
"""

import re
import sys
import tempfile
import warnings
from pathlib import Path

import clarabel
import numpy as np
from scipy import sparse

import repmarket
from repmarket.market.arrays import Floats

_EXAMINED = 12  # buses a case; each takes two more solutions


def exact(path: Path, conventions: str, more_mw: Floats | float = 0.0) -> tuple[float, Floats] | None:
    """Total cost and LMPs in the order of bus numbers, with `more_mw` of load. None if the solver finds no solution."""
    text = re.sub("%.*", "", path.read_text())

    def table(name: str) -> Floats:
        return np.loadtxt(text.split(f"mpc.{name} = [")[1].split("]")[0].replace(";", "").splitlines(), ndmin=2)

    base = float(text.split("mpc.baseMVA =")[1].split(";")[0])
    bus, gen, cost, branch = map(table, ("bus", "gen", "gencost", "branch"))
    bus, cost, gen, branch = bus[bus[:, 1] != 4], cost[gen[:, 7] > 0], gen[gen[:, 7] > 0], branch[branch[:, 10] > 0]
    bus = bus[np.argsort(bus[:, 0])]
    position = {number: index for index, number in enumerate(bus[:, 0])}

    def at(numbers: Floats) -> sparse.csr_array:
        places = (range(len(numbers)), [position[number] for number in numbers])
        return sparse.csr_array((np.ones(len(numbers)), places), shape=(len(numbers), len(bus)))

    r, x, across = branch[:, 2], branch[:, 3], at(branch[:, 0]) - at(branch[:, 1])
    if conventions == "standard":  # angle difference − x·tap·flow = shift
        angle, flow, shift = np.ones(len(x)), x * np.where(branch[:, 8], branch[:, 8], 1), np.radians(branch[:, 9])
    else:
        angle, flow, shift = x / np.hypot(r, x), np.hypot(r, x), np.zeros(len(x))
    units, lines = sparse.eye_array(len(gen)), sparse.eye_array(len(x))
    rating = np.where(branch[:, 5], branch[:, 5], 1e7) / base
    rows = [  # over output, flows and angles, in per unit; the first three are equalities
        ([-at(gen[:, 0]).T, across.T, None], -(bus[:, 2] + bus[:, 4] + more_mw) / base),
        ([None, -sparse.diags_array(flow), sparse.diags_array(angle) @ across], shift),
        ([None, None, at(bus[:1, 0])], [0.0]),
        ([units, None, None], gen[:, 8] / base),
        ([-units, None, None], -gen[:, 9] / base),
        ([None, lines, None], rating),
        ([None, -lines, None], rating),
        ([None, None, across], np.radians(branch[:, 12])),
        ([None, None, -across], -np.radians(branch[:, 11])),
    ]
    matrix, rhs = sparse.block_array([row for row, _ in rows]), np.concatenate([values for _, values in rows])
    free, equalities = np.zeros(len(x) + len(bus)), len(bus) + len(x) + 1
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_rel = settings.tol_gap_abs = 1e-10
    solution = clarabel.DefaultSolver(
        sparse.diags(np.append(2 * cost[:, 4] * base, free), format="csc"),
        np.append(cost[:, 5], free),
        sparse.csc_matrix(matrix),
        rhs,
        [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(rhs) - equalities)],
        settings,
    ).solve()
    if "Solved" not in str(solution.status):
        return None
    return solution.obj_val * base + cost[:, 6].sum(), np.array(solution.z[: len(bus)])


def compare(path: Path, conventions: str) -> str:
    reference = exact(path, conventions)
    if reference is None:
        return "the exact program has no solution"
    system = {"source": path, "conventions": conventions}
    scenario = repmarket.Scenario("case", system=system, market={"solver": "highs"}, log={"detail": "summary"})
    with tempfile.TemporaryDirectory() as folder:
        results = repmarket.simulate(scenario, Path(folder, "case.db"))
        usd = results.query("SELECT generation_cost_usd + no_load_cost_usd AS usd FROM run_summary").usd[0]
        lmp = results.query("SELECT avg_lmp FROM bus_summary ORDER BY bus").avg_lmp.to_numpy()
    # An LMP near zero is a difference of large ones, so it is measured against the case's mean.
    size = np.maximum(np.abs(reference[1]), max(np.abs(reference[1]).mean(), 1e-3))
    error = np.abs(lmp - reference[1]) / size
    # A price is not unique if it jumps for a sliver of load more or less. Any price within the jump is right.
    jumps = 0
    for bus in np.flatnonzero(error > 0.01)[:_EXAMINED]:
        below, above = (exact(path, conventions, mw * (np.arange(len(lmp)) == bus)) for mw in (-0.02, 0.02))
        low, high = below[1][bus] if below else -np.inf, above[1][bus] if above else np.inf
        if high - low > 0.01 * size[bus]:
            error[bus], jumps = max(low - lmp[bus], lmp[bus] - high, 0.0) / size[bus], jumps + 1
    found = f"cost {usd / reference[0] - 1:+.5%}  worst LMP {error.max():.3%}"
    return f"{found}  buses over 1%: {(error > 0.01).sum()} of {len(lmp)}  at a jump: {jumps}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for file in map(Path, sys.argv[1:]):
        for name in ("standard", "published"):
            print(f"{file.stem:36} {name:10} {compare(file, name)}", flush=True)
