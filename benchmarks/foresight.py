"""python -m benchmarks.foresight offtake.db: what meeting a contract cost, against knowing every price beforehand."""

import json
import sys

import numpy as np

import repmarket
from agents.offtake import Offtake, OfftakeAccount
from agents.strategies.lookahead import cheapest_schedule
from scenarios.plants import PERIOD_HOURS


def perfect_foresight_usd(results: repmarket.Results, run: str) -> float:
    """The least that power and shortfalls could have cost at the run's own prices, for a plant without other costs."""
    (plant,) = json.loads(results.table("runs", run=run).settings[0])["reps"].values()
    terms = plant["offtake"]
    contract = Offtake(period_hours=PERIOD_HOURS[terms.pop("per")], **terms)
    curve = results.table("electrolyzer_curves", run=run, curve="exact").sort_values("load_mw")
    rating = curve.load_mw.max()
    hull = repmarket.Electrolyzer.measured(rating, curve.load_mw / rating, curve.hydrogen_kg / rating)
    lmp = results.table("rep_hours", run=run).lmp.to_numpy()
    kg, nothing = np.tile(hull.pieces_kg, (len(lmp), 1)), np.zeros(len(lmp))
    stock = OfftakeAccount(contract, len(lmp)).stock
    return cheapest_schedule(contract, stock, kg, np.outer(lmp, hull.pieces_mw), nothing, nothing).cost_usd


if __name__ == "__main__":
    found = repmarket.Results(sys.argv[1])
    for name, hours in found.table("rep_hours").groupby("run"):
        paid_usd, best_usd = (hours.load_mw * hours.lmp).sum(), perfect_foresight_usd(found, str(name))
        print(f"{name}: power cost ${paid_usd:,.0f}; with foresight ${best_usd:,.0f}; {paid_usd / best_usd - 1:+.1%}")
