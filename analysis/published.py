"""The paper's figures beside ours."""

import csv
from dataclasses import dataclass
from pathlib import Path

from repmarket.analysis.queries import select

_FIGURES = {
    "load_twh": "load_mwh / 1e6",
    "cost_usd_per_mwh": "(generation_cost_usd + no_load_cost_usd) / load_mwh",
    "emissions_mt": "emissions_t / 1e6",
    "emissions_kg_per_mwh": "1000 * emissions_t / load_mwh",
    "emissions_t_per_mwh": "emissions_t / load_mwh",
    "curtailment_gwh": "curtailment_mwh / 1000",
    "avg_load_mw": "avg_load_mw",
    "profit_musd": "profit_usd / 1e6",
    "avg_lmp": "avg_lmp",
}


@dataclass(frozen=True)
class Comparison:
    run: str
    figure: str
    published: float
    simulated: float
    tolerance: float
    printed_under: str  # another run where the paper has two rows swapped

    @property
    def agrees(self) -> bool:
        return abs(self.simulated - self.published) <= self.tolerance


def compare(db: Path) -> list[Comparison]:
    """The published figures are from the four result tables of Johnsen, Mitridati, Kazempour and Roald."""
    sql = f"SELECT run, {', '.join(_FIGURES.values())} FROM run_summary LEFT JOIN rep_summary USING (run)"
    with select(db, sql) as (_, rows):
        ours = {run: dict(zip(_FIGURES, values, strict=True)) for run, *values in rows}
    with Path(__file__).with_suffix(".csv").open(encoding="utf-8") as file:
        return [
            Comparison(
                r["run"],
                r["figure"],
                float(r["value"]),
                ours[r["run"]][r["figure"]],
                float(r["tolerance"]),
                r["printed_under"],
            )
            for r in csv.DictReader(file)
        ]
