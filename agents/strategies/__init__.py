"""The built-in strategies, by name. They are named here, not imported, so that a misspelling is answered at once."""

BUILT_IN = {
    "bidder": "agents.strategies.simple:Bidder",
    "fixed": "agents.strategies.simple:Fixed",
    "markup": "agents.strategies.simple:Markup",
    "low-carbon": "agents.strategies.simple:LowCarbon",
    "offtake": "agents.strategies.offtake:OfftakeBidder",
    "price-maker": "agents.strategies.price_maker:PriceMaker",
    "learner": "agents.strategies.learner:Learner",
    "arbitrage": "agents.strategies.arbitrage:Arbitrage",
}
