"""From a job to its Mesa model."""

from repmarket.agents.model import Cast, MarketModel
from repmarket.agents.participants.base import Participant
from repmarket.agents.participants.own import Recipe
from repmarket.agents.recorder import Recorder
from repmarket.agents.strategies.base import Strategy
from repmarket.agents.strategies.guard import GuardedStrategy
from repmarket.analysis.writer import RunWriter
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.running.input_rows import run_row, table_rows

SCRATCH = "the run's temporary file"  # for messages


def build_model(job: Job, recorder: Recorder) -> MarketModel:
    own = []
    for name, (bus, spec) in job.participants.items():
        cls = spec.find_class(Participant)
        own.append(Recipe(name, bus, spec.label, cls, spec.checked_options(cls)))
    cast = Cast(job.plants, job.hydrogen_prices, _strategies(job), job.owners, own)
    return MarketModel(job.system, cast, job.rules, recorder, job.seed)


def logged_model(job: Job) -> tuple[MarketModel, RunWriter]:
    writer = RunWriter(job.system.timeline.first_hour, job.rules.round_hours, job.detail)
    try:
        model = build_model(job, writer)
        writer.describe(run_row(job), table_rows(job, list(model.participants), model.operator.market_lines))
    except BaseException:
        writer.db.close()
        raise
    return model, writer


def _strategies(job: Job) -> dict[str, GuardedStrategy]:
    """One for each agent, or for each owner. Agents of one group share a spec, whose file is run only once."""
    classes = {key: spec.find_class(Strategy) for key, spec in {id(s): s for s in job.strategies.values()}.items()}
    bidder_of = {unit: owner for owner, units in job.owners.items() for unit in units}
    made: dict[str, GuardedStrategy] = {}
    for agent, spec in job.strategies.items():
        if (bidder := bidder_of.setdefault(agent, agent)) not in made:
            cls = classes[id(spec)]
            made[bidder] = GuardedStrategy(cls, spec.checked_options(cls), spec.label, bidder)
    return {agent: made[bidder_of[agent]] for agent in job.strategies}
