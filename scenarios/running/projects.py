"""The projects of a finished run's plants."""

from repmarket.analysis.finance.books import operating_year
from repmarket.analysis.finance.store import store_project
from repmarket.analysis.finance.terms import OperatingYear
from repmarket.analysis.schema import FIRST_RUN_ID
from repmarket.analysis.scratch import Scratch
from repmarket.scenarios.assembly.job import Job


def operating_years(job: Job, scratch: Scratch) -> dict[str, OperatingYear]:
    """By plant that has a project."""
    return {name: operating_year(scratch, FIRST_RUN_ID, name, each.scope) for name, each in job.projects.items()}


def store_projects(job: Job, scratch: Scratch) -> None:
    """Add the cash flows to the run in `scratch`."""
    scratch.execute("BEGIN")
    for name, first in operating_years(job, scratch).items():
        project = job.projects[name]
        operation = [first] * project.lifetime_years
        for end, later in sorted(job.later_years.items()):
            operation[end:] = [later[name]] * (project.lifetime_years - end)
        store_project(scratch, FIRST_RUN_ID, name, project, operation)
    scratch.commit()
