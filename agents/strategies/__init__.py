"""The built-in strategies, by name. They are named here, not imported, so that a misspelling is answered at once."""

BUILT_IN = {
    "bidder": "repmarket.agents.strategies.simple:Bidder",
    "fixed": "repmarket.agents.strategies.simple:Fixed",
    "markup": "repmarket.agents.strategies.simple:Markup",
    "cycling": "repmarket.agents.strategies.merchant:Cycling",
    "load-following": "repmarket.agents.strategies.merchant:LoadFollowing",
    "subsidised": "repmarket.agents.strategies.merchant:Subsidised",
    "low-carbon": "repmarket.agents.strategies.simple:LowCarbon",
    "offtake": "repmarket.agents.strategies.offtake:OfftakeBidder",
    "price-maker": "repmarket.agents.strategies.price_maker:PriceMaker",
    "learner": "repmarket.agents.strategies.learner:Learner",
    "arbitrage": "repmarket.agents.strategies.arbitrage:Arbitrage",
    "scheduled": "repmarket.agents.strategies.simple:Scheduled",
}
