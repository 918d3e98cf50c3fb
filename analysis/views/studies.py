"""The views that take runs together: the draws of a choice, two choices draw by draw, and a sensitivity."""

from collections.abc import Sequence

from repmarket.analysis.views.builder import SqlView
from repmarket.analysis.views.finance import FINANCE
from repmarket.analysis.views.statistics import STATISTICS, statistics
from repmarket.analysis.views.summaries import SUMMARIES

_NOT_NUMBERS = ("network", "rep", "strategy", "bus", "generator", "battery", "scope", "note")
_SYSTEM, _PLANT, _INVESTMENT = (
    [column for column in view.columns if column not in _NOT_NUMBERS]
    for name in ("run_summary", "rep_summary", "investment")
    for view in (*SUMMARIES, *FINANCE)
    if view.name == name
)
_INVESTMENT.remove("electrolyzer_mw")  # it is among the plant's

# The columns of plants that add up. Each plant's NPV against the base may be taken with the others running.
ADDITIVE = [
    column
    for column in (*_PLANT, *_INVESTMENT)
    if column.endswith(("_usd", "_mw", "_mwh", "_kg", "_kg_per_year", "_starts"))
    and not column.endswith(("_per_kg", "_against_base_usd"))
]
TOTAL_NAME = (  # it gains stars until no plant has that name
    "WITH RECURSIVE tried(name) AS (SELECT 'all plants' UNION ALL SELECT name || '*' FROM tried"
    " WHERE name IN (SELECT name FROM _reps)) SELECT max(name) FROM tried"
)

# A run that was stored without a choice has the default, by which a swept seed is the draw.
_UNSEEDED = (
    "replace(replace(replace(replace(name, '[seed=' || seed || ']', ''), '[seed=' || seed || ',', '['),"
    " ',seed=' || seed || ',', ','), ',seed=' || seed || ']', ']')"
)
# Runs of different commands can have one choice's name and other settings. They are not samples of one another.
_CHOICES = f"""
    SELECT *, dense_rank() OVER (PARTITION BY stem ORDER BY drawn IS NULL, latest DESC) AS number FROM (
      SELECT *, max(id) OVER (PARTITION BY stem, choice_key, drawn IS NULL) AS latest FROM (
        SELECT id, name, choice_key, centre_run, centre_fingerprint, varied_key, varied_value,
          coalesce(choice, {_UNSEEDED}) AS stem,
          CASE WHEN choice IS NULL AND {_UNSEEDED} != name THEN 'seed=' || seed ELSE draw END AS drawn FROM _runs))"""


def _names(columns: Sequence[str]) -> str:
    return "(VALUES " + ", ".join(f"('{column}')" for column in columns) + ") q"


def _picked(columns: Sequence[str]) -> str:
    return "CASE q.column1 " + " ".join(f"WHEN '{column}' THEN {column}" for column in columns) + " END"


def _unpivoted(view: str, rep: str, columns: Sequence[str]) -> str:
    picked = f"run, {rep} AS rep, q.column1 AS quantity, {_picked(columns)} AS value"
    return f"SELECT {picked} FROM {view} CROSS JOIN {_names(columns)}"


# A run has a total if its choice has several plants, and only of what each of the run's plants has.
_ADDS_UP = f"quantity IN ({', '.join(map(repr, ADDITIVE))})"
_PLANTS = "SELECT r.name AS run, p.name AS rep FROM _runs r JOIN _reps p ON p.run_id = r.id"
_VALUES = f"""
    WITH choices AS (SELECT * FROM run_choices), plants AS ({_PLANTS}),
    of_plants AS (
      {_unpivoted("rep_summary", "rep", _PLANT)}
      UNION ALL {_unpivoted("investment", "rep", _INVESTMENT)}),
    several AS (
      SELECT run, count(*) AS plants FROM plants JOIN choices USING (run) WHERE choice IN (
        SELECT choice FROM plants JOIN choices USING (run) GROUP BY choice HAVING count(DISTINCT rep) > 1) GROUP BY run)
    SELECT * FROM (
      {_unpivoted("run_summary", "NULL", _SYSTEM)}
      UNION ALL SELECT * FROM of_plants
      UNION ALL SELECT run, ({TOTAL_NAME}), quantity, sum(value) FROM of_plants JOIN several USING (run)
        WHERE {_ADDS_UP}
        GROUP BY run, quantity HAVING count(value) = plants
      LIMIT -1) JOIN choices USING (run)"""

_CURRENCY = "SELECT upper(value) FROM run_settings s WHERE s.run = c.run AND s.key = 'system.currency'"
# Plants of one name are paired, and so is whatever stands for each choice: its total, its only plant, or else each
# plant, for an amount of which some draw has no total.
_DIFFERENCES = f"""
    WITH rivals AS (
      SELECT *, rep IS NOT NULL AND (is_total OR max(plants) OVER own = 1
        OR {_ADDS_UP} AND total(is_total) OVER own < runs) AS stands FROM (
        SELECT v.*, currency, runs, rep = ({TOTAL_NAME}) AS is_total, plants FROM draw_values v JOIN (
          SELECT run, coalesce(({_CURRENCY}), 'USD') AS currency, count(*) OVER (PARTITION BY choice) AS runs,
            (SELECT count(*) FROM ({_PLANTS}) p WHERE p.run = c.run) AS plants
          FROM run_choices c WHERE draw IS NOT NULL AND key IS NULL) USING (run))
      WINDOW own AS (PARTITION BY choice, quantity))
    SELECT a.choice, b.choice AS against, a.rep, b.rep AS against_rep, a.quantity, a.value - b.value AS value
    FROM rivals a JOIN rivals b ON b.draw = a.draw AND b.quantity = a.quantity AND b.currency = a.currency
    AND b.choice != a.choice AND (b.rep IS a.rep OR a.stands AND b.stands)"""
_VARIED = """
    WITH found AS (SELECT * FROM draw_values)
    SELECT *, max(max(result - centre) OVER bar, 0) - min(min(result - centre) OVER bar, 0) AS swing FROM (
      SELECT b.choice, c.key, c.value, a.rep, a.quantity, count(*) AS draws, avg(b.value) AS centre,
        avg(a.value) AS result
      FROM run_choices c JOIN found a USING (run)
      JOIN found b ON b.run = c.centre_run AND b.rep IS a.rep AND b.quantity = a.quantity
      GROUP BY b.choice, c.key, c.value, a.rep, a.quantity)
    WINDOW bar AS (PARTITION BY choice, key, rep, quantity)"""


def _columns(*names: str, **meanings: str) -> dict[str, tuple[str, str]]:
    return {name: (f"x.{name}", meanings.get(name, "")) for name in names}


STUDIES = [
    SqlView(
        "run_choices",
        "run",
        {
            "run": ("x.name", ""),
            "choice": ("x.stem || CASE WHEN x.number > 1 THEN ' #' || x.number ELSE '' END", "its name without draws"),
            "draw": ("x.drawn", "such as 'seed=1'"),
            "centre_run": ("centre.name", "the run in which `[sensitivity]` has set `key` to `value`"),
            "key": ("x.varied_key", ""),
            "value": ("x.varied_value", ""),
        },
        source=f"({_CHOICES}) x",
        joins="LEFT JOIN _runs centre ON centre.name = x.centre_run AND centre.fingerprint = x.centre_fingerprint",
    ),
    SqlView(
        "draw_values",
        "run, REP and quantity that is not NULL",
        _columns(
            *("run", "choice", "draw", "rep", "quantity", "value"),
            rep="NULL for the system, and 'all plants' for the total of several",
            quantity="a column of `run_summary`, `rep_summary` or `investment`",
        ),
        source=f"({_VALUES}) x",
        where="x.value IS NOT NULL",
    ),
    SqlView(
        "distributions",
        "choice, REP and quantity of `draw_values`",
        _columns("choice", "rep", "quantity", *STATISTICS, mean_low="to `mean_high`, the 95% interval")
        | {
            "missing": ("runs - draws", "the draws without a value"),
            "sensitivity_key": ("varied", "NULL, but for the runs of `[sensitivity]`, which come last"),
        },
        source=f"({statistics('SELECT * FROM draw_values', 'choice, rep, quantity')}) x",
        joins="JOIN (SELECT choice, count(*) AS runs, max(key) AS varied FROM run_choices GROUP BY choice)"
        " USING (choice)",
        order="varied IS NOT NULL, x.choice, x.rep, x.quantity",
    ),
    SqlView(
        "paired_differences",
        "two choices that share draws, REP and quantity",
        _columns(
            *("choice", "against", "rep", "against_rep", "quantity", *STATISTICS),
            against_rep="the same REP, or the total or plant that stands for `against`",
            mean="of `choice` less `against`, draw by draw",
        )
        | {"within_noise": ("mean_low <= 0 AND mean_high >= 0", "1 if the interval holds 0")},
        source=f"({statistics(_DIFFERENCES, 'choice, against, rep, against_rep, quantity')}) x",
    ),
    SqlView(
        "sensitivities",
        "choice, key and value of `[sensitivity]`, REP and quantity",
        _columns("choice", "key", "value", "rep", "quantity", "draws", "centre", "result", result="a mean over draws")
        | {"change": ("result - centre", ""), "swing": ("swing", "the key's range in a tornado chart")},
        source=f"({_VARIED}) x",
        order="x.choice, x.rep, x.quantity, swing DESC, x.key, x.value",
    ),
]
