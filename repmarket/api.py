"""Where each public name is defined."""

from repmarket.agents.hydrogen.bid import opportunity_cost
from repmarket.agents.hydrogen.electrolyzer import Electrolyzer
from repmarket.agents.participants.base import Participant
from repmarket.agents.round import Operation, Outcome, Round
from repmarket.agents.strategies.base import DataFile, Hourly, Strategy
from repmarket.agents.views import BatteryView, RepView, View
from repmarket.analysis.results import Results
from repmarket.market.errors import InputError
from repmarket.market.offers import Offer
from repmarket.scenarios.running.simulate import simulate
from repmarket.scenarios.running.simulation import Simulation
from repmarket.scenarios.settings.scenario import Scenario
