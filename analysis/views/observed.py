"""The views that compare a run with `system.observed_prices`."""

from repmarket.analysis.quantities import QUANTITIES, Detail
from repmarket.analysis.schema import BLOCK, BLOCK_PERIODS, STEP_MINUTES
from repmarket.analysis.views.builder import SqlView, hours_with, whole

_IS_COMPARED = f"EXISTS (SELECT 1 FROM _totals WHERE run_id = r.id AND quantity = {QUANTITIES['is_observed'].code})"
_NOISE = 0.001  # $/MWh: ten times the largest tie-break, and a tenth of the cent in which exchanges quote
_WORTH = (  # a run that was stored without the key has its default
    "coalesce((SELECT value FROM _settings WHERE run_id = r.id AND key = 'system.electrolyzer_usd_per_mwh'), 60.0)"
)


def _over_compared_hours(side: str, term: str) -> str:
    """The sum of `term`, in which {p} is that side's price and `w` the worth, weighted by the periods' hours.

    It reads a block of periods at a time, which is many times faster than `observed_prices`.
    """

    def series(alias: str, quantity: str) -> str:
        found = f"{alias}.run_id = r.id AND {alias}.block = {BLOCK} AND {alias}.quantity = {QUANTITIES[quantity].code}"
        return f" LEFT JOIN _series {alias} ON {found} AND {alias}.item = 0"

    terms = "+".join(f"o.h{n}*({term.format(p=f'ifnull(p.h{n},0)')})" for n in range(BLOCK_PERIODS))
    return (
        f"(SELECT total({terms}) * {STEP_MINUTES} / 60 FROM (SELECT {_WORTH} AS w) CROSS JOIN _hours h"
        f"{series('o', 'is_observed')}{series('p', f'{side}_price')} WHERE h.run_id = r.id AND h.slot = 0)"
    )


_NEGATIVE, _RUNNING, _MARGIN = (
    {side: _over_compared_hours(side, term) for side in ("simulated", "observed")}
    for term in (f"{{p}}<-{_NOISE}", f"{{p}}<w-{_NOISE}", "max(w-{p},0)")
)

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
            "negative_hours_simulated": (whole(_NEGATIVE["simulated"]), f"with a price below −{_NOISE}"),
            "negative_hours_observed": (whole(_NEGATIVE["observed"]), ""),
            "running_hours_simulated": (
                whole(_RUNNING["simulated"]),
                "of a price taker, which runs while the price is below `system.electrolyzer_usd_per_mwh`",
            ),
            "running_hours_observed": (whole(_RUNNING["observed"]), ""),
            "running_hours_error": (
                f"{_RUNNING['simulated']} / {_RUNNING['observed']} - 1",
                "simulated / observed − 1",
            ),
            "margin_simulated_usd_per_mw": (_MARGIN["simulated"], "that worth less the price, over those hours"),
            "margin_observed_usd_per_mw": (_MARGIN["observed"], ""),
            "margin_error": (f"{_MARGIN['simulated']} / {_MARGIN['observed']} - 1", ""),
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
