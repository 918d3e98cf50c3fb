"""Steps that have one node and one price are one variable to the solver, which halves a typical LP."""

import numpy as np
from scipy import sparse

from repmarket.market.arrays import Floats, Ints
from repmarket.market.book import Steps


class Lots:
    """A grouping of steps. It lasts, and the solver stays warm, until prices within a lot part ways."""

    def __init__(self, steps: Steps, agent_node: Ints, before: "Lots | None" = None) -> None:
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
