"""Where each public name is defined."""

from repmarket.agents.hydrogen.bid import opportunity_cost
from repmarket.agents.hydrogen.electrolyzer import Electrolyzer
from repmarket.agents.strategies.base import DataFile, Strategy
from repmarket.agents.views import BatteryView, Outcome, RepView, View
from repmarket.analysis.results import Results
from repmarket.market.errors import InputError
from repmarket.market.offers import Offer
from repmarket.scenarios.running.simulate import simulate
from repmarket.scenarios.settings.scenario import Scenario
