"""python docs/project_data.py: make the series of the scenario `project` and of examples/site from a year of RTS-GMLC.

RTS-GMLC is data of DOE/NREL/ALLIANCE. Wind and sun are its own, and prices and rates are what this simulator gives.
"""

import tempfile
from pathlib import Path

import pandas as pd

import repmarket

DOCS = Path(__file__).parent
SQL = """
    SELECT substr(replace(d.time, 'T', ' '), 1, 16) AS time, p.lmp AS price, p.co2_t_per_mwh AS rate,
    (d.mw + d.curtailed_mw) / (SELECT capacity_mw FROM agent_summary WHERE agent = :farm) AS share
    FROM dispatch_details d JOIN prices p USING (run, hour, bus) WHERE d.agent = :farm ORDER BY hour"""


def write(table: pd.DataFrame, path: Path) -> None:
    rounded = table.round({"price": 2, "rate": 3, "wind": 4, "solar": 4}) + 0.0
    rounded.to_csv(path, float_format="%g", lineterminator="\n")


if __name__ == "__main__":
    base = repmarket.Scenario("base", market={"solver": "highs", "marginal_emissions": True})
    with tempfile.TemporaryDirectory() as folder:
        results = repmarket.simulate(base, Path(folder, "base.db"))
        wind, solar = (results.query(SQL, {"farm": farm}).set_index("time") for farm in ("303_WIND_1", "324_PV_1"))
    hours = wind.rename(columns={"share": "wind"})
    write(hours, DOCS.parent / "scenarios/shipped/project.csv")
    for file, column in (("prices", "price"), ("wind", "wind"), ("solar", "solar")):
        write(hours.assign(solar=solar.share)[[column]], DOCS / f"examples/site/{file}.csv")
