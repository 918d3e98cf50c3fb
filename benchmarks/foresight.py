"""python -m benchmarks.foresight offtake.db: what meeting a contract cost, against knowing every price beforehand."""

import json
import sys

import numpy as np

import repmarket
from repmarket.agents.hydrogen.delivery import best_schedule
from repmarket.agents.hydrogen.earnings_curve import EarningsCurve
from repmarket.agents.hydrogen.offtake import Offtake
from repmarket.agents.hydrogen.plant import Plant
from repmarket.scenarios.assembly.plants import PERIOD_HOURS


def perfect_foresight_usd(results: repmarket.Results, run: str) -> float:
    """The least that power could have cost at the run's own prices, for a plant without other costs or buyers."""
    (settings,) = json.loads(results.table("runs", run=run).settings[0])["reps"].values()
    terms = settings["offtake"]
    del terms["tank_usd_per_kg_year"]
    contract = Offtake(period_hours=PERIOD_HOURS[terms.pop("per")], **terms)
    curve = results.table("electrolyzer_curves", run=run, curve="exact").sort_values("load_mw")
    rating = curve.load_mw.max()
    hull = repmarket.Electrolyzer.measured(rating, curve.load_mw / rating, curve.hydrogen_kg / rating)
    lmp = results.table("rep_hours", run=run).lmp.to_numpy()
    earnings = EarningsCurve(Plant("plant", 0, hull, offtake=contract), 0 * lmp, 0 * lmp)
    made_kg = best_schedule(earnings, lmp, contract.opening(len(lmp))).made_kg
    return float(lmp @ np.interp(made_kg, hull.pieces_kg, hull.pieces_mw))


if __name__ == "__main__":
    found = repmarket.Results(sys.argv[1])
    for name, hours in found.table("rep_hours").groupby("run"):
        curve = found.table("electrolyzer_curves", run=name, curve="exact").sort_values("load_mw")
        constant_mw = np.interp((hours.delivered_kg + hours.shortfall_kg).mean(), curve.hydrogen_kg, curve.load_mw)
        print(
            f"{name}, at its own prices: consumption cost ${(hours.load_mw * hours.lmp).sum():,.0f}; a constant load"
            f" ${constant_mw * hours.lmp.sum():,.0f}; perfect foresight ${perfect_foresight_usd(found, str(name)):,.0f}"
        )
