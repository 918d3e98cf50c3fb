"""python docs/project_data.py: make the series of the shipped scenario `project` from a year of RTS-GMLC.

RTS-GMLC is data of DOE/NREL/ALLIANCE. The wind is its own, and the prices and rates are what this simulator gives.
"""

import tempfile
from pathlib import Path

import repmarket

FILE = Path(__file__).parent.parent / "scenarios/shipped/project.csv"
SQL = """
    SELECT substr(replace(d.time, 'T', ' '), 1, 16) AS time, p.lmp AS price, p.co2_t_per_mwh AS rate,
    d.mw + d.curtailed_mw AS wind
    FROM dispatch_details d JOIN prices p USING (run, hour, bus) WHERE d.agent = '303_WIND_1' ORDER BY hour"""

if __name__ == "__main__":
    base = repmarket.Scenario("base", market={"solver": "highs", "marginal_emissions": True})
    with tempfile.TemporaryDirectory() as folder:
        results = repmarket.simulate(base, Path(folder, "base.db"))
        hours = results.query(SQL).set_index("time")
        hours["wind"] /= results.table("agent_summary", agent="303_WIND_1").capacity_mw.item()
    (hours.round({"price": 2, "rate": 3, "wind": 4}) + 0.0).to_csv(FILE, float_format="%g", lineterminator="\n")
