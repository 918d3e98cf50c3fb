"""What the terminal shows of a fit."""

from collections.abc import Iterable

from repmarket.analysis.terminal import print_table
from repmarket.scenarios.calibration.fit import Fit, PriceError
from repmarket.scenarios.calibration.parameters import Parameter


def print_fit(fit: Fit, currency: str) -> None:
    keys = [
        (
            each.name,
            *(f"{number:.8g}" for number in (each.low, each.high, each.start, value)),
            _remark(each, value, acts),
        )
        for each, value, acts in zip(fit.parameters, fit.values, fit.has_effect, strict=True)
    ]
    print_table(["Key", "Lowest", "Highest", "Start", "Fitted", ""], keys, labels=1)
    rows = list(fit.errors)
    if len(rows) > 1:
        rows.append(("All runs", _pooled(row[1] for row in rows), _pooled(row[2] for row in rows)))
    print(f"\nMean absolute error ({currency}/MWh)")
    header = ["Run", "Fitted hours", "Before", "After", "Held-out hours", "Before", "After"]
    print_table(header, [(name, *_cells(fitted), *_cells(held_out)) for name, fitted, held_out in rows], labels=1)
    ending = "converged" if fit.has_converged else "reached its limit; a higher --evaluations goes on from here"
    print(f"\nAfter {fit.evaluations} evaluations, the search {ending}.")


def _remark(parameter: Parameter, value: float, has_effect: bool) -> str:
    if not has_effect:
        return "no effect found"
    return {parameter.low: "on its lower bound", parameter.high: "on its upper bound"}.get(value, "")


def _pooled(errors: Iterable[PriceError | None]) -> PriceError | None:
    parts = [error for error in errors if error]
    if not (hours := sum(part.hours for part in parts)):
        return None
    before, after = sum(part.hours * part.before for part in parts), sum(part.hours * part.after for part in parts)
    return PriceError(hours, before / hours, after / hours)


def _cells(error: PriceError | None) -> list[str]:
    return [f"{error.hours:,.10g}", f"{error.before:.2f}", f"{error.after:.2f}"] if error else ["0", "", ""]
