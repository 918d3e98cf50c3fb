"""Sets the market's prices beside observed ones. It never trades, so they cannot reach the market."""

from collections.abc import Sequence

import numpy as np

from repmarket.agents.recorder import Recorder
from repmarket.market.arrays import Floats
from repmarket.market.cleared import Cleared


class Observer:
    """`observed` is NaN in the hours without a price. `loads` are the agents whose demand weights the LMPs."""

    def __init__(self, observed: Floats, loads: Sequence[int], recorder: Recorder) -> None:
        self._observed, self._loads, self._recorder = observed, list(loads) or slice(None), recorder
        self._simulated, self._is_known = np.zeros(len(observed)), ~np.isnan(observed)

    def observe(self, hours: slice, day_ahead: Cleared) -> None:
        demand_mw = np.maximum((day_ahead.unserved_mw - day_ahead.mw)[self._loads], 0.0)
        weights = np.where(demand_mw.any(axis=0), demand_mw, 1.0)
        self._simulated[hours] = np.average(day_ahead.lmp[self._loads], axis=0, weights=weights)
        is_known = self._is_known[hours]
        self._recorder.log(
            slice(None),
            is_observed=is_known * 1.0,
            observed_price=np.nan_to_num(self._observed[hours]),
            simulated_price=self._simulated[hours] * is_known,
        )
        if hours.stop == len(self._observed):  # SQLite may lack a square root, so the last hour holds the run's figures
            is_last = np.arange(hours.start, hours.stop) == hours.stop - 1
            self._recorder.log(slice(None), **{name: np.where(is_last, v, 0.0) for name, v in self._errors().items()})

    def _errors(self) -> dict[str, float]:
        simulated, observed = self._simulated[self._is_known], self._observed[self._is_known]
        vary = np.ptp(simulated) > 1e-9 and np.ptp(observed) > 1e-9
        return {
            "price_mae": float(np.abs(simulated - observed).mean()),
            "price_rmse": float(np.sqrt(np.square(simulated - observed).mean())),
            "price_correlation": float(np.corrcoef(simulated, observed)[0, 1]) if vary else np.nan,
        }
