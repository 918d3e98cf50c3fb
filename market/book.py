"""The order book: every agent's offer for a round, side by side in a few arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from repmarket.market.arrays import Floats, Ints
from repmarket.market.offers import Offer


@dataclass(frozen=True)
class Steps:
    """All steps of all offers, with a row per period. An agent's award is its floor plus what is taken of its steps."""

    floor_mw: Floats  # a column per agent
    ceiling_mw: Floats
    width_mw: Floats  # a column per step
    price: Floats
    owner: Ints  # the agent of each step; the same array for as long as the columns keep their meaning

    def fixed_mw(self) -> Floats:
        """Each agent's demand that has no price, and then its output that has none."""
        return np.maximum([-self.ceiling_mw, self.floor_mw], 0.0)

    def take(self, rows: slice | Ints) -> "Steps":
        return Steps(self.floor_mw[rows], self.ceiling_mw[rows], self.width_mw[rows], self.price[rows], self.owner)


class Book:
    """The arrays into which offers are copied. Each agent keeps its columns, so that a solver can stay warm."""

    def __init__(self, agents: int) -> None:
        self._slots = [0] * agents
        self._edges = np.zeros((0, 0))

    def stack(self, offers: Sequence[Offer], periods: int) -> Steps:
        if periods != len(self._edges) or not self._write(offers):
            self._slots = [max(slot, offer.price.shape[1]) for slot, offer in zip(self._slots, offers, strict=True)]
            self._lay_out(periods)
            self._write(offers)
        edges = self._edges
        return Steps(
            floor_mw=edges[:, self._first],
            ceiling_mw=edges[:, self._last],
            width_mw=np.maximum(edges[:, self._step + 1] - edges[:, self._step], 0.0),
            price=self._prices[:, self._step],
            owner=self._owner,
        )

    def _lay_out(self, periods: int) -> None:
        slots = np.array(self._slots, dtype=int)
        self._last = np.cumsum(slots + 1) - 1
        self._first = self._last - slots
        columns = int(np.sum(slots + 1))
        self._step = np.delete(np.arange(columns), self._last)
        owner = np.repeat(np.arange(len(slots)), slots)
        if not hasattr(self, "_owner") or not np.array_equal(owner, self._owner):
            self._owner: Ints = owner
        self._edges = np.zeros((periods, columns))
        self._prices = np.zeros((periods, columns))
        ends = list(zip(self._first.tolist(), self._last.tolist(), strict=True))
        self._edges_of = [self._edges[:, a : b + 1] for a, b in ends]
        self._prices_of = [self._prices[:, a:b] for a, b in ends]
        self._written_mw: list[Floats | None] = [None] * len(slots)
        self._written_price: list[Floats | None] = [None] * len(slots)

    def _write(self, offers: Sequence[Offer]) -> bool:
        """Copy in the arrays that differ from the last round's. False if an offer has outgrown its columns."""
        for agent, offer in enumerate(offers):
            mw, price = offer.mw, offer.price
            if mw is self._written_mw[agent] and price is self._written_price[agent]:
                continue
            steps, edges = price.shape[1], self._edges_of[agent]
            if steps == self._slots[agent]:
                edges[:] = mw
            elif steps < self._slots[agent]:
                edges[:, : steps + 1] = mw
                edges[:, steps + 1 :] = mw[:, -1:]
            else:
                return False
            if price is not self._written_price[agent]:
                self._prices_of[agent][:, :steps] = price
            self._written_mw[agent], self._written_price[agent] = mw, price
        return True


class MergedSteps:
    """Steps that have one node and one price, which are one variable to the solver. That halves a typical LP.

    The grouping lasts, and the solver stays warm, until the prices of merged steps part ways.
    """

    def __init__(self, steps: Steps, agent_node: Ints, before: "MergedSteps | None") -> None:
        self._owner = steps.owner
        step_node = agent_node[steps.owner]
        # What has been apart once stays apart, so the grouping soon settles.
        apart = before.of_step if before and before._owner is steps.owner else step_node
        keys = np.vstack([apart, steps.price]).T
        _, self._first, of_step = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        self.of_step: Ints = of_step.ravel()
        self.node: Ints = step_node[self._first]
        count = len(step_node)
        self._adding = sparse.csr_array((np.ones(count), (self.of_step, np.arange(count))), (len(self.node), count))
        self._owning = sparse.csr_array((np.ones(count), (steps.owner, np.arange(count))), (len(agent_node), count))

    def fit(self, steps: Steps) -> bool:
        return steps.owner is self._owner and bool((self.price(steps)[:, self.of_step] == steps.price).all())

    def price(self, steps: Steps) -> Floats:
        return steps.price[:, self._first]

    def width_mw(self, steps: Steps) -> Floats:
        return np.asarray(self._adding @ steps.width_mw.T).T

    def by_agent(self, step_mw: Floats) -> Floats:
        return np.asarray(self._owning @ step_mw.T).T
