"""The SQL views: the public face of the log. docs/sql.md is generated from them."""

from analysis.views.hourly import HOURLY
from analysis.views.inputs import INPUTS
from analysis.views.summaries import SUMMARIES

VIEWS = {view.name: view for view in (*SUMMARIES, *HOURLY, *INPUTS)}
