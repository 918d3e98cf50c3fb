"""The sites whose battery shares a connection with their asset."""

from functools import reduce

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.linked.horizon import Horizon
from repmarket.market.linked.output import Output
from repmarket.market.linked.reserves import Reserves
from repmarket.market.linked.stores import StepOrderColumns
from repmarket.market.lp.program import Program
from repmarket.market.terms import SiteFlows, SiteStatement


class Sites:
    """Stating them adds their batteries and their costs to the `output`."""

    def __init__(self, program: Program, horizon: Horizon, output: Output, reserves: Reserves) -> None:
        self._periods, self._stated = horizon.round_periods, dict[int, SiteStatement]()
        for asset in horizon.having("site")[:, None]:
            site = reduce(lambda first, later: first.followed_by(later), horizon.by_part(asset[0], "site"))
            flows = SiteFlows(*(each[asset] for each in (output.mw, output.load_mw, reserves.up, reserves.down)))
            stated = self._stated[horizon.members[asset[0]][0]] = site.state(program, flows)
            output.mw += (stated.discharge - stated.charge).summed(asset, len(horizon.everyone))
            output.usd += stated.usd.summed(asset, len(horizon.everyone))

    def battery_mw(self, values: Floats) -> dict[int, Floats]:
        """By agent, over the round."""
        stated = self._stated.items()
        return {
            agent: (each.discharge.at(values) - each.charge.at(values))[0, : self._periods] for agent, each in stated
        }

    def out_of_order(self, values: Floats) -> list[StepOrderColumns]:
        """Where a battery charges and discharges at once."""
        found = []
        for stated in self._stated.values():
            charge, discharge = (mw.at(values)[0, : self._periods] for mw in (stated.charge, stated.discharge))
            if (wrong := np.minimum(charge, discharge) > 1e-6).any():
                columns = stated.is_charging.columns[0, : self._periods]
                found.append(StepOrderColumns(columns[wrong], (charge > discharge)[wrong].astype(float), columns))
        return found
