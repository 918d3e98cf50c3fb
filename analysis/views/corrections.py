"""What has been corrected since earlier releases, and which of their stored runs that can change.

A stored run is never altered. It keeps the revision that made it, so that `simulate` and the `corrections` view can say
what a new run would do differently. A correction that changes results raises the revision and adds its entry here.
"""

from typing import NamedTuple

from repmarket.analysis.quantities import QUANTITIES
from repmarket.analysis.views.builder import with_totals

REVISION = 2  # runs of format 1 have none


class Correction(NamedTuple):
    revision: int  # the first that has it
    text: str
    affects: str  # SQL on the run `r`


def _set(key: str, test: str) -> str:
    return f"EXISTS (SELECT 1 FROM _settings WHERE run_id = r.id AND key GLOB '{key}' AND value {test})"


def _column(key: str, *patterns: str) -> str:
    """Whether a series is read from a column of such a name. What else its file holds shows only in the fingerprint."""
    return "(" + " OR ".join(_set(f"{key}.column*", f"LIKE '{pattern}'") for pattern in patterns) + ")"


def _plant(test: str) -> str:
    return f"EXISTS (SELECT 1 FROM _reps x WHERE x.run_id = r.id AND {test})"


def _own(key: str) -> str:
    """A setting of the plant `x`."""
    return f"(SELECT value FROM _settings WHERE run_id = r.id AND key = 'reps.' || x.name || '.{key}')"


def _agents(test: str) -> str:
    return f"(SELECT count(*) FROM _agents WHERE run_id = r.id AND {test})"


def _priced_below(price: str) -> str:
    """Whether the plant `x` had power of its own in an hour below this price."""
    return (
        "EXISTS (SELECT 1 FROM rep_hours p WHERE p.run = r.name AND p.rep = x.name"
        f" AND min(p.lmp, coalesce(p.real_time_lmp, 0)) < {price} - 1e-3"
        " AND p.available_mw + p.actual_available_mw > 0)"
    )


_AS_BID = _set("market.settlement", "= 'pay-as-bid'")
_SCARCE = "{system_shed_mw} + {system_surplus_mw} > 0"
_BATTERIES = _agents("kind = 'battery'")
_PRICE_MAKERS = _agents("strategy = 'price-maker'")
_AWARDS = f"FROM _totals WHERE run_id = r.id AND quantity = {QUANTITIES['mw'].code}"
_COMMITTED = _set("market.commitment", "NOT IN (0, 'false')")
_SCHEDULED = _agents("strategy = 'scheduled'")
_RESERVES = "EXISTS (SELECT 1 FROM _products WHERE run_id = r.id)"
_SIZES = "EXISTS (SELECT 1 FROM _candidates WHERE run_id = r.id)"
_SHORT_OF_RESERVE = "EXISTS (SELECT 1 FROM reserves WHERE run = r.name AND min(mw, final_mw) < required_mw - 1e-3)"
_ON_A_HISTORY = _agents("kind = 'market'")
_FROM_A_FOLDER = _set(  # only RTS-GMLC's layout gives the fuel of a start
    "system.source", " AND value ".join(f"NOT LIKE '%.{ending}'" for ending in ("m", "mat", "json", "nc"))
)
_FROM_PYPSA = f"""(r.inputs LIKE '%generators.csv"%' OR {_set("system.source", "LIKE '%.nc'")})"""
_LOAD_CHANGES_AT_ONCE = "(SELECT count(DISTINCT load_mw) > 1 FROM system_hours WHERE run = r.name AND hour < 2)"
_SWITCHING_PLANT = _agents("kind = 'rep' AND switches")
_CAPPED = (
    "EXISTS (SELECT 1 FROM _products p JOIN _settings s USING (run_id) WHERE run_id = r.id AND NOT p.is_required"
    " AND s.key IN ('reserves.' || p.name || '.mw', 'reserves.' || p.name || '.mw.file') AND s.value IS NOT NULL)"
)

CORRECTIONS = [
    Correction(
        1,
        "its awards do not balance, so the solver's answer was incomplete",
        f"(SELECT abs(sum(value)) > 0.01 + 1e-6 * sum(abs(value)) {_AWARDS})",
    ),
    Correction(
        1,
        "a zonal market is a transport model",
        "r.network = 'zonal' AND EXISTS (SELECT 1 FROM _lines WHERE run_id = r.id AND in_market) AND "
        + _set("system.conventions", "= 'standard'"),
    ),
    Correction(
        1,
        "redispatch moves only what it must, by true cost, and leaves every profit as it was",
        "{system_redispatch_mw} > 1e-6 AND "
        f"""(r.network = 'zonal' OR {_SCARCE} OR {_agents("strategy NOT IN ('bidder', 'fixed')")}"""
        f" OR {_set('reps.*.offtake.kg', '> 0')} OR {_set('reps.*.premium.usd_per_kg', '> 0')})",
    ),
    Correction(1, "spilled output burns its fuel", "{system_surplus_mw} > 0"),
    Correction(1, "a battery gives way before load is shed", f"{_SCARCE} AND {_BATTERIES}"),
    Correction(1, "under pay-as-bid no buyer pays above its bid", f"{_AS_BID} AND ({_plant('1')} OR {_BATTERIES})"),
    Correction(
        1,
        "below minus its tariff a plant curtails its own power and buys",
        _plant(
            f"x.strategy != 'fixed' AND {_own('imports')} AND {_priced_below('-' + _own('import_tariff_usd_per_mwh'))}"
        ),
    ),
    Correction(
        1,
        "a plant's marginal emissions are those that consuming less would save",
        f"r.marginal_emissions AND {_plant('1')}",
    ),
    Correction(
        1,
        "a bid counts the premium that its own power will earn",
        _plant(
            f"CASE WHEN x.strategy = 'fixed' THEN {{curtailed_mw}} > 1e-6 AND {_own('premium.matching')} != 'none'"
            f" ELSE {_own('premium.matching')} IN ('monthly', 'annual') END"
        ),
    ),
    Correction(
        1,
        "a tank sells what its contract cannot use, and the look-ahead agrees with the books",
        _plant(f"(x.strategy = 'offtake' OR {_own('offtake.tank_kg')} > 0)"),
    ),
    Correction(
        1,
        "an investment is charged what its power cost, and is compared with the same plant standing idle",
        _plant(
            f"x.capital_usd IS NOT NULL AND (r.real_time OR r.redispatch OR {_AS_BID} OR {_priced_below('0')} OR"
            f""" x.generator IS NOT NULL AND ({_own("connection_mw")} OR {_agents("kind = 'rep'")} > 1"""
            f""" OR {_agents("kind = 'renewable' AND strategy IS NOT NULL")}))"""
        ),
    ),
    Correction(
        1,
        "a fixed plant that is short of power in some hours makes up its bidder's average in the others",
        _plant(
            f"x.strategy = 'fixed' AND {_own('strategy.load_mw')} IS NULL"
            f" AND (NOT {_own('imports')} OR {_own('connection_mw')} < x.electrolyzer_mw)"
        ),
    ),
    Correction(
        1,
        "in RTS-GMLC's layout, Prescient's letters for fuels are understood",
        _agents("fuel IN ('c', 'g', 'o', 'n', 'w', 's', 'h')"),
    ),
    Correction(
        1,
        "in a folder of your own, minimum_output also honours series of PMin MW",
        _set("system.minimum_output", "= 1")
        + " AND "
        + _set("system.source", "!= 'rts-gmlc' AND lower(value) NOT LIKE '%.m'"),
    ),
    Correction(1, "the order of price makers is part of a run", f"{_PRICE_MAKERS} > 1"),
    Correction(1, "in real time a price maker counts its day-ahead award", f"r.real_time AND {_PRICE_MAKERS}"),
    Correction(
        2,
        "timezone settles a zone's name that regions share, such as EST, and UTC+5.5 keeps its half hour",
        f"""({_set("*timezone", "GLOB 'Australia/*'")} OR {_set("*timezone", "GLOB 'Asia/*'")})""",
    ),
    Correction(
        2,
        "a unit among the words of a column's name, as in price_eur_kwh, is heeded",
        f"""{_column("*price*", "%kwh%", "%cent", "%cents", "%mmbtu%")} AND NOT {_column("*price*", "%/%")}""",
    ),
    Correction(
        2,
        "a column of wind speed or irradiance is not taken for power",
        _column("farms.*", "%wind%speed%", "%radia%", "ghi", "dni"),
    ),
    Correction(2, "a given reserve price is paid also where its cap binds", _CAPPED),
    Correction(
        2,
        "a plant with reserves or a scheduled tank chooses its load apart from its curtailment",
        _plant(f"({_RESERVES} OR x.strategy = 'scheduled' AND x.generator IS NOT NULL)"),
    ),
    Correction(
        2,
        "under commitment, must_run holds only in its hours, a derated unit runs below its minimum, and outages trip",
        f"""{_COMMITTED} AND ({_set("units.*.must_run*", "!= 0")} OR {_set("units.*.availability*", "!= 1")}"""
        f""" OR {_set("system.*availability*", "IS NOT NULL")})""",
    ),
    Correction(
        2,
        "the fuel of a start emits, and pays the carbon price",
        f"{_COMMITTED} AND {{system_start_usd}} > 0 AND {_FROM_A_FOLDER}",
    ),
    Correction(
        2,
        "make-whole payments count both markets, and a plant's whole run",
        f"{_COMMITTED} AND (r.real_time OR {_SWITCHING_PLANT})",
    ),
    Correction(
        2,
        "a round's prices agree with what the stocks and states that it inherits have cost",
        f"({_COMMITTED} OR {_SCHEDULED}) AND NOT {_ON_A_HISTORY}"
        f" AND (r.real_time OR {_set('market.round_hours', '< r.hours')})",
    ),
    Correction(
        2,
        "in linked hours, marginal emissions and congestion follow the dispatch, with its stores",
        f"""r.linked AND (r.marginal_emissions OR {_set("market.pricing", "= 'relaxed'")})""",
    ),
    Correction(
        2,
        "linked hours give up the least load and reserve that they must",
        f"r.linked AND ({_SCARCE} OR {_SHORT_OF_RESERVE})",
    ),
    Correction(
        2,
        "plants and small units are committed to a gap of their own size",
        f"({_SWITCHING_PLANT} OR {_SIZES}) AND {{gap_usd}} > 0.01",
    ),
    Correction(
        2,
        "a margin leaves out uplift, and counts subsidies and the starts of a cycling unit",
        f"""{_SIZES} AND ({_COMMITTED} OR {_agents("strategy IN ('cycling', 'subsidised')")})""",
    ),
    Correction(
        2,
        "in a PyPSA network, the ramps of generators that are not committable hold without commitment",
        f"r.hours > 1 AND NOT {_COMMITTED} AND {_FROM_PYPSA}",
    ),
    Correction(
        2,
        "in a PyPSA network, a snapshot of several hours is one step for ramps and standing losses",
        f"r.hours > 1 AND ({_COMMITTED} OR {_BATTERIES}) AND {_FROM_PYPSA} AND NOT {_LOAD_CHANGES_AT_ONCE}",
    ),
]


def affected_runs() -> str:
    """A query with a row for each run and each later correction that can change it."""
    return "\n  UNION ALL ".join(
        f"""SELECT r.id AS run_id, '{text.replace("'", "''")}' AS correction FROM _runs r"""
        f" WHERE CASE WHEN coalesce(r.revision, 0) < {revision} THEN {with_totals(affects)} END"
        for revision, text, affects in CORRECTIONS
    )
