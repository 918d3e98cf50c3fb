import numpy as np

from repmarket import Offer, Operation, Participant, Round


class DataCentre(Participant):
    """Work arrives steadily, and can wait for cheap power at a cost."""

    kind = "data centre"
    work_mw: float = 100.0
    max_mw: float = 150.0
    bid_usd_per_mwh: float = 20.0
    waiting_usd_per_mwh: float = 0.05  # for each hour

    def start(self) -> None:
        self.state = 0.0  # MWh of work that is waiting

    def offer(self, now: Round) -> Offer:
        most_mw = min(self.work_mw + self.state / (len(now) * now.step_hours), self.max_mw)
        urgency = 1 + self.state / (24 * self.work_mw)
        return Offer([-most_mw, 0], [self.bid_usd_per_mwh * urgency])

    def operate(self, now: Round, mw: np.ndarray) -> Operation:
        waiting_mwh = np.maximum(self.state + np.cumsum(self.work_mw + mw) * now.step_hours, 0)
        self.state = waiting_mwh[-1]
        return Operation(cost_usd=self.waiting_usd_per_mwh * waiting_mwh, logged={"waiting_mwh": waiting_mwh})
