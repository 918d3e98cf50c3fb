"""The search alone, on a merit order whose two parameters can nearly stand in for each other."""

import numpy as np
import pytest

from repmarket.scenarios.calibration.search import Evaluation, LeastError

LOAD_MW = np.random.default_rng(2).uniform(50, 700, 192)


def prices(at):
    return (10 + 5 * (LOAD_MW // (60 + 40 * at[0]))) * (1 + at[1])


def searched(start, truth, limit):
    tried, observed = [np.array(start)], prices(truth)

    def evaluate(places):
        tried.extend(places)
        return [prices(at) - observed for at in places]

    search = LeastError(evaluate, Evaluation(tried[0], prices(start) - observed), observed, limit)
    search.search()
    return search, np.array(tried), [np.abs(prices(at) - observed).mean() for at in tried]


@pytest.mark.parametrize("start", [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_it_finds_the_truth_from_each_corner(start):
    search, _, _ = searched(start, (0.67, 0.29), 150)
    assert search.best.at == pytest.approx([0.67, 0.29], abs=0.02)


@pytest.mark.parametrize("limit", [4, 9, 30])
def test_it_keeps_the_bounds_the_limit_and_the_best_point_and_a_higher_limit_goes_the_same_way(limit):
    search, tried, errors = searched((0.9, 0.1), (-0.2, 1.3), limit)
    assert tried.min() >= 0 and tried.max() <= 1
    assert search.evaluations == len(tried) <= limit
    assert search.best.error == pytest.approx(min(errors))
    assert searched((0.9, 0.1), (-0.2, 1.3), 60)[1][: len(tried)].tolist() == tried.tolist()
