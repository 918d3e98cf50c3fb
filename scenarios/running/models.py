"""From a job to its Mesa model."""

from repmarket.agents.model import MarketModel, Participants
from repmarket.agents.participants.base import Participant
from repmarket.agents.participants.own import ParticipantSpec
from repmarket.agents.recorder import Recorder
from repmarket.agents.strategies.base import Strategy
from repmarket.agents.strategies.guard import GuardedStrategy
from repmarket.analysis.writer import RunWriter
from repmarket.scenarios.assembly.job import Job
from repmarket.scenarios.running.input_rows import run_row, table_rows

SCRATCH = "the run's temporary file"  # for messages


def build_model(job: Job, recorder: Recorder, *, is_watched: bool = True) -> MarketModel:
    """Only a model that nobody watches from step to step may merge its rounds."""
    own = []
    for name, (bus, spec) in job.participants.items():
        cls = spec.find_class(Participant)
        own.append(ParticipantSpec(name, bus, spec.label, cls, spec.checked_options(cls)))
    participants = Participants(job.plants, job.hydrogen_prices, _strategies(job), job.owners, own)
    model = MarketModel(job.system, participants, job.rules, recorder, job.seed)
    if not is_watched:
        model.merge_rounds()
    return model


def logged_model(job: Job, writer: RunWriter, *, is_watched: bool = True) -> MarketModel:
    model = build_model(job, writer, is_watched=is_watched)
    tables = table_rows(job, model.traders, model.operator.stages[0].market.setup.network.line_keys)
    writer.describe(run_row(job), tables, job.system.timeline.start_hours(slice(None)), model.periods_in_step)
    return model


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
