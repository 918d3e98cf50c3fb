"""The class that every strategy extends."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from repmarket.agents.round import Outcome
from repmarket.market.arrays import Floats
from repmarket.market.offers import Offer


class Strategy:
    """Decides one agent's offers. The agent keeps the physics and the books.

    Annotated class attributes are its options: a scenario sets them, and they are checked against their annotations.
    Each agent, or each owner of several units, has an instance of its own, which may keep any state.
    """

    kinds: ClassVar[tuple[str, ...]] = ("rep", "generator", "battery")
    """The agents that it can bid for."""

    uses_what_if: ClassVar[bool] = False
    """If set, it bids after the others and gets `view.what_if`."""

    uses_marginal_emissions: ClassVar[bool] = False
    """If set, a scenario without `market.marginal_emissions` is refused."""

    needs_uniform_pricing: ClassVar[bool] = False
    """If set, a scenario with pay-as-bid is refused."""

    bids_start_costs: ClassVar[bool] = False
    """If set, a scenario with commitment is refused, since that would count them twice."""

    is_memoryless: ClassVar[bool] = False
    """If set in this very class, it may be handed several rounds at once, which is faster."""

    bids_for_fleets: ClassVar[bool] = False
    """If set in this very class, one instance may be handed the periods of many generators as rows, which is faster.

    It must keep no state, and read the unit only through `view.of_asset`.
    """

    hands_over_its_store: ClassVar[bool] = False
    """If set, the operator looks ahead for the store in its `view.scheduled_offer()`."""

    def start(self, asset: Any) -> None:
        """Set up state before the first round. Raise ValueError to refuse the asset or the options."""

    def offer(self, view: Any) -> Offer:
        """The offer for the periods of `view`, a `View`."""
        raise NotImplementedError

    def offer_ahead(self, view: Any) -> Offer:
        """What it expects to offer in the look-ahead of linked hours. Unless overridden, that is the truthful offer."""
        cost: Offer = view.cost_offer()
        return cost

    def offers(self, views: Mapping[str, Any]) -> dict[str, Offer]:
        """For an owner of several units: an offer for each, by name. Unless overridden, `offer` makes each alone."""
        return {name: self.offer(view) for name, view in views.items()}

    def learn(self, outcome: Outcome) -> None:
        """Called once each round is settled."""

    def unbooked_usd(self, view: Any, mw: Floats) -> Floats | float:
        """What this injection earns an hour outside the books, such as a subsidy, or costs if negative.

        Investors count it in a generator's or a battery's margin. It is asked for only in the trials of the long run.
        """
        return 0.0

    def redispatch_cost(self, view: Any, offer: Offer) -> Offer:
        """The true cost of moving away from the award. Unless overridden, that is the truthful offer."""
        cost: Offer = view.cost_offer()
        return cost


@dataclass(frozen=True)
class DataFile:
    """The type of an option that names a file. Its content travels with the run and is part of its fingerprint."""

    name: str
    content: bytes


Hourly = Annotated[Any, "hourly"]
"""The type of an option that names a series. It arrives as an array with a value for each period of the run."""
