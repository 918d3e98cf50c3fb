"""The views that compare a run with `system.observed_prices`."""

from repmarket.analysis.quantities import QUANTITIES, Detail
from repmarket.analysis.schema import STEP_MINUTES
from repmarket.analysis.views.builder import SqlView, hours_with, whole

_IS_COMPARED = f"EXISTS (SELECT 1 FROM _totals WHERE run_id = r.id AND quantity = {QUANTITIES['is_observed'].code})"
_NOISE = 0.001  # $/MWh: ten times the largest tie-break, and a tenth of the cent in which exchanges quote
# By run, sums over the compared periods. A run that was stored without the key of the worth has its default.
_SUMS = ", ".join(
    f"total({side} < -{_NOISE}) AS negative_{side}, total({side} < worth - {_NOISE}) AS running_{side},"
    f" total(({side} < worth - {_NOISE}) * (worth - {side})) AS margin_{side}"
    for side in ("simulated", "observed")
)
_BY_RUN = f"""
    SELECT run, {_SUMS} FROM observed_prices JOIN (
      SELECT name AS run, coalesce(value, 60.0) AS worth FROM _runs
      LEFT JOIN _settings ON run_id = id AND key = 'system.electrolyzer_usd_per_mwh') USING (run) GROUP BY run"""
_HOURS = f"* {STEP_MINUTES} / 60"

OBSERVED = [
    SqlView(
        "price_errors",
        "run with observed prices",
        {
            "hours": (hours_with("is_observed"), "with an observed price; no others count"),
            "mae": ("{price_mae}", "mean absolute error, $/MWh"),
            "rmse": ("{price_rmse}", "root mean squared error"),
            "bias": ("({simulated_price} - {observed_price}) / {is_observed}", "simulated less observed"),
            "correlation": ("{price_correlation}", "Pearson's; NULL where either price never changes"),
            "avg_simulated": ("{simulated_price} / {is_observed}", ""),
            "avg_observed": ("{observed_price} / {is_observed}", ""),
            "negative_hours_simulated": (whole(f"negative_simulated {_HOURS}"), f"with a price below −{_NOISE}"),
            "negative_hours_observed": (whole(f"negative_observed {_HOURS}"), ""),
            "running_hours_simulated": (
                whole(f"running_simulated {_HOURS}"),
                "of a price taker, which runs below `system.electrolyzer_usd_per_mwh`",
            ),
            "running_hours_observed": (whole(f"running_observed {_HOURS}"), ""),
            "running_hours_error": ("running_simulated / running_observed - 1", "simulated / observed − 1"),
            "margin_simulated_usd_per_mw": (
                f"margin_simulated {_HOURS}",
                "that worth less the price, over those hours",
            ),
            "margin_observed_usd_per_mw": (f"margin_observed {_HOURS}", ""),
            "margin_error": ("margin_simulated / margin_observed - 1", ""),
        },
        joins=f"JOIN ({_BY_RUN}) ON run = r.name",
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
