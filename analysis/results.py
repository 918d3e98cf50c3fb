"""A results file as users see it: its tables, figures and report."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sqlite_utils import Database

from repmarket.analysis.comparison import lead
from repmarket.analysis.database import open_results
from repmarket.analysis.frames import Frames
from repmarket.analysis.notebook import html_summary
from repmarket.analysis.summary import standings
from repmarket.analysis.views import VIEWS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_CHOICES = 30


class Results(Frames):
    """Every call reads the file afresh, so it sees runs that have finished since."""

    def __repr__(self) -> str:
        return f"Results({str(self.path)!r})"

    def _repr_html_(self) -> str:
        runs = self.query("SELECT run, choice FROM run_choices ORDER BY run")
        found = standings(self.path, runs.run[runs.choice.isin(runs.choice.unique()[:_SHOWN_CHOICES])].tolist())
        remarks = " ".join(filter(None, [*found.remarks, lead(found)]))
        return html_summary(self.path.name, len(runs), found.rows(), remarks, list(VIEWS))

    @property
    def database(self) -> Database:
        """The file as a read-only `sqlite_utils.Database` with today's views. Each use opens a new connection."""
        return open_results(self.path)

    def figure(self, name: str, run: str | None = None) -> "Figure":
        """One of the report's figures. Those that show a single run show `run`."""
        from repmarket.analysis.report.catalogue import draw

        return draw(self, name, run)

    def report(self, out: str | os.PathLike[str], run: str | None = None) -> Path:
        """Write the report into the folder `out`, and return the path of its page."""
        from repmarket.analysis.report.page import write_report

        return write_report(self, Path(out), run)

    def export(
        self,
        out: str | os.PathLike[str],
        *,
        views: str | Sequence[str] = (),
        runs: str | Sequence[str] = (),
        replace: bool = False,
    ) -> Path:
        """Write a workbook, or a view as CSV or Parquet, as `repmarket export` does. Returns the file's path."""
        from repmarket.analysis.export.files import export

        chosen = [[names] if isinstance(names, str) else list(names) for names in (views, runs)]
        return export(
            self.path, Path(out), chosen[0], chosen[1], replace, lambda note: warnings.warn(note, stacklevel=4)
        )
