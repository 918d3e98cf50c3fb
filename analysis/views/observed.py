"""The views that compare a run with `system.observed_prices`."""

from repmarket.analysis.quantities import QUANTITIES, Detail
from repmarket.analysis.views.builder import SqlView, hours_with

_IS_COMPARED = f"EXISTS (SELECT 1 FROM _totals WHERE run_id = r.id AND quantity = {QUANTITIES['is_observed'].code})"

OBSERVED = [
    SqlView(
        "price_errors",
        "run with observed prices",
        {
            "hours": (hours_with("is_observed"), "the hours that have an observed price; the others are left out"),
            "mae": ("{price_mae}", "mean absolute error, $/MWh"),
            "rmse": ("{price_rmse}", "root of the mean squared error"),
            "bias": ("({simulated_price} - {observed_price}) / {is_observed}", "simulated less observed"),
            "correlation": ("{price_correlation}", "Pearson's; NULL where either price never changes"),
            "avg_simulated": ("{simulated_price} / {is_observed}", ""),
            "avg_observed": ("{observed_price} / {is_observed}", ""),
        },
        where=_IS_COMPARED,
        order="r.name",
    ),
    SqlView(
        "observed_prices",
        "run, period with an observed price",
        {
            "simulated": ("{simulated_price}", "day-ahead LMP; on a grid, its mean weighted by the loads"),
            "observed": ("{observed_price}", ""),
        },
        where=_IS_COMPARED + " AND {is_observed}",
        hourly_from=Detail.summary,
    ),
]
