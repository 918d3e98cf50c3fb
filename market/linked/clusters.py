"""Clustered unit commitment: identical units at one node are one integer variable, the number that are online.

That makes the problem smaller, and spares the search from trying the same schedule with the units swapped. GenX
clusters similar units in this way, after Palmintier. Here only identical ones are clustered, so nothing is lost.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import is_dataclass, replace

import numpy as np

from repmarket.market.arrays import Floats, Ints
from repmarket.market.linked.history import History
from repmarket.market.offers import Offer
from repmarket.market.terms import CommitmentTerms


def clustered(
    agents: Sequence[int], parts: Sequence[Sequence[Offer]], agent_node: Ints, histories: Mapping[int, History]
) -> list[list[int]]:
    """The members of each cluster, from the offers for each part of the horizon. Most clusters have one."""
    clusters: dict[Hashable, list[int]] = {}
    for agent in agents:
        key: Hashable = agent
        offers = [part[agent] for part in parts]
        if (commitment := offers[0].terms.commitment) and all(map(_can_be_dealt_out, offers)):
            # Shares of a divisible cluster are equal, so its members' pasts must be too.
            past = histories[agent] if commitment.divisible else np.isnan(histories[agent].online)
            offered = tuple((offer.mw, offer.price, replace(offer.terms, before=None)) for offer in offers)
            key = agent_node[agent], _frozen(past), _frozen(offered)
        clusters.setdefault(key, []).append(agent)
    return list(clusters.values())


def deal_out(terms: CommitmentTerms, pasts: Sequence[History], may_stop: Floats, counts: Floats) -> Floats:
    """Which members are online, a row for each, given how many are in each period.

    The latest to start is the first to stop, and the latest to stop the first to start, while it is still warm.
    """
    is_on = np.array([past.online > 0.5 for past in pasts])
    periods = np.array([past.periods_unchanged for past in pasts])
    if np.isnan(pasts[0].online):
        is_on = np.arange(len(pasts)) < counts[0]
    online = np.zeros((len(pasts), len(counts)))
    for period, count in enumerate(counts.round().astype(int).tolist()):
        if change := count - int(is_on.sum()):
            able = ~is_on & (periods >= terms.min_down_periods)
            if change < 0:
                able = is_on & (periods >= terms.min_up_periods) & (may_stop > 0.5 if period == 0 else True)
            chosen = np.flatnonzero(able)[np.argsort(periods[able], kind="stable")[: abs(change)]]
            assert len(chosen) == abs(change), "the cluster's minimum times imply its members'"
            is_on[chosen], periods[chosen] = change > 0, 0
        online[:, period] = is_on
        periods += 1
    return online


def _can_be_dealt_out(offer: Offer) -> bool:
    """Whether the members that are online can share the output equally, but for those held at their minimum."""
    terms, commitment = offer.terms, offer.terms.commitment
    if commitment is None or terms.ramps or terms.store or terms.load or commitment.off or commitment.standby:
        return False
    limits_mw = (commitment.start_mw, commitment.stop_mw)
    return all(mw <= np.min(commitment.min_mw) or mw >= offer.mw.max() for mw in limits_mw)


def _frozen(value: object) -> Hashable:
    if is_dataclass(value):
        value = tuple(vars(value).values())
    if isinstance(value, tuple):
        return tuple(map(_frozen, value))
    return value.tobytes() if isinstance(value, np.ndarray) else repr(value)
