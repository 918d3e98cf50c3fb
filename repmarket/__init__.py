"""The Python API. What is not named in `__all__` is private and may change."""

from repmarket import _own_packages  # noqa: F401  isort: skip

from agents.bid import opportunity_cost
from agents.electrolyzer import Electrolyzer
from agents.strategies.base import DataFile, Strategy
from agents.views import BatteryView, Outcome, RepView, View
from analysis.results import Results
from market.errors import InputError
from market.offers import Offer
from scenarios.api import simulate
from scenarios.scenario import Scenario

__all__ = [
    "BatteryView",
    "DataFile",
    "Electrolyzer",
    "InputError",
    "Offer",
    "Outcome",
    "RepView",
    "Results",
    "Scenario",
    "Strategy",
    "View",
    "opportunity_cost",
    "simulate",
]
