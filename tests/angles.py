"""A DC grid in bus angles, which shares no code with the market's loops, factors and cuts."""

import re
from pathlib import Path

import numpy as np
from scipy.optimize import linprog, minimize


class AngleGrid:
    """`lines` are rows of a MATPOWER case, whose buses count from 1."""

    def __init__(self, lines, share=1, is_published=False):
        a, b, r, x, _, rating = np.array(lines, dtype=float).T[:6]
        self.buses = int(max(*a, *b))
        self.across = (a[:, None] == np.arange(1, self.buses + 1)) * 1.0 - (b[:, None] == np.arange(1, self.buses + 1))
        self.susceptance, self.r = x / (r**2 + x**2) if is_published else 1 / x, r[:, None] / 100
        self.limit_mw = share * rating[:, None]

    @classmethod
    def read(cls, path, system):
        rows = re.search(r"mpc.branch = \[(.*?)\]", Path(path).read_text(), re.DOTALL)[1].strip(";\n").split(";")
        lines = [row.split() for row in rows]
        return cls(lines, system.get("line_limit_share", 1), system.get("conventions") == "published")

    def ptdf(self, without=None):
        by_angle = self.across * (self.susceptance * (np.arange(len(self.r)) != without))[:, None]
        if np.linalg.matrix_rank(laplacian := self.across.T @ by_angle) < self.buses - 1:
            return None
        return by_angle @ np.linalg.pinv(laplacian)

    def outages(self):
        """The PTDF of the grid without each line in turn, as long as it holds together."""
        return [ptdf for line in range(len(self.r)) if (ptdf := self.ptdf(line)) is not None]

    def flows_mw(self, injection_mw, has_losses):
        ptdf, loss_mw = self.ptdf(), np.zeros((len(self.r), injection_mw.shape[1]))
        for _ in range(100):
            flow_mw = ptdf @ (injection_mw - np.abs(self.across.T) @ loss_mw / 2)
            loss_mw = self.r * flow_mw**2 * bool(has_losses)
        return flow_mw, loss_mw

    def overload_mw(self, flow_mw, loss_mw, is_secure):
        cases = [flow_mw, *(ptdf @ self.across.T @ flow_mw for ptdf in self.outages() if is_secure)]
        return max((np.abs(mw) + loss_mw - self.limit_mw).max() for mw in cases)

    def least_cost_usd(self, units, load_mw, is_secure=False, has_losses=False):
        """`units` are rows of bus, MW and price. The answer is None if the load cannot be served."""
        bus, most_mw, price = np.array(units, dtype=float).T
        at_buses, count = bus == np.arange(1, self.buses + 1)[:, None], len(units)
        after = np.vstack([np.eye(len(self.r)), *(ptdf @ self.across.T for ptdf in self.outages() if is_secure)])
        cases, by_angle = len(after) // len(self.r), (self.across * self.susceptance[:, None])[:, 1:]
        flows = np.hstack([np.zeros((len(self.r), count)), by_angle])
        balances = np.hstack([at_buses, np.zeros((self.buses, self.buses - 1))]) - self.across.T @ flows
        limits, limit_mw = np.vstack([after, -after]) @ flows, np.tile(self.limit_mw[:, 0], 2 * cases)
        cost, bounds = np.append(price, np.zeros(self.buses - 1)), [(0, mw) for mw in most_mw]
        bounds += [(None, None)] * (self.buses - 1)
        found = linprog(cost, limits, limit_mw, balances, load_mw, bounds)
        if not has_losses or not found.success:
            return found.fun if found.success else None

        def loss_mw(x):
            return self.r[:, 0] * (flows @ x) ** 2

        rules = [
            {"type": "eq", "fun": lambda x: balances @ x - np.abs(self.across.T) @ loss_mw(x) / 2 - load_mw},
            {"type": "ineq", "fun": lambda x: limit_mw - limits @ x - np.tile(loss_mw(x), 2 * cases)},
        ]
        options = {"ftol": 1e-10, "maxiter": 500}
        best = minimize(
            lambda x: cost @ x / 100,
            found.x,
            jac=lambda _: cost / 100,
            bounds=bounds,
            constraints=rules,
            options=options,
        )
        is_feasible = np.abs(rules[0]["fun"](best.x)).max() < 1e-5 and rules[1]["fun"](best.x).min() > -1e-5
        return cost @ best.x if is_feasible else None
