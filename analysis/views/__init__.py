"""The SQL views: the public face of the log. docs/sql.md is generated from them."""

from repmarket.analysis.views.finance import FINANCE
from repmarket.analysis.views.hourly import HOURLY
from repmarket.analysis.views.inputs import INPUTS
from repmarket.analysis.views.observed import OBSERVED
from repmarket.analysis.views.studies import STUDIES
from repmarket.analysis.views.summaries import SUMMARIES

VIEWS = {view.name: view for view in (*SUMMARIES, *FINANCE, *STUDIES, *HOURLY, *OBSERVED, *INPUTS)}
