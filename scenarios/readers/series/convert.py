"""From a column's own numbers to the quantity that is wanted."""

from dataclasses import replace

import numpy as np

from repmarket.scenarios.readers.series.request import OtherQuantity, Request
from repmarket.scenarios.readers.series.sheet import Sheet
from repmarket.scenarios.readers.series.stated import unit_of
from repmarket.scenarios.readers.series.units import Measure, Wanted, is_only_a_unit
from repmarket.scenarios.readers.series.values import Numbers, markers_in

LARGEST_SHARE = 1.1

USUAL_UNITS = {
    Wanted.POWER: "MW",
    Wanted.OUTPUT: "MW",
    Wanted.SHARE: "%",
    Wanted.PRICE: "EUR/MWh",
    Wanted.RESERVE_PRICE: "EUR/MW",
    Wanted.FUEL_PRICE: "EUR/MWh",
    Wanted.HYDROGEN_PRICE: "EUR/kg",
    Wanted.CARBON_PRICE: "EUR/t",
    Wanted.EMISSION_RATE: "kg/MWh",
}


def without_markers(request: Request, sheet: Sheet, name: str, numbers: Numbers, wanted: Wanted) -> Numbers:
    """-999 is no load, but it can be a price."""
    marked = markers_in(numbers.values)
    if not marked.any():
        return numbers
    if wanted in (Wanted.PRICE, Wanted.NUMBER):
        index = int(marked.argmax())
        request.note(
            f"{sheet.place(index, name)}: {numbers.values[index]:g} is read as a real value; if it marks a missing one,"
            " empty the cell"
        )
        return numbers
    return replace(numbers, values=np.where(marked, np.nan, numbers.values), is_reread=True)


def conversion(
    request: Request, sheet: Sheet, name: str, numbers: Numbers, wanted: Wanted
) -> tuple[Measure | None, float]:
    """The column's unit, and the factor that leads from it to the wanted one."""
    unit = unit_of(request, sheet, name, wanted, numbers.affix)
    if unit is None:
        return None, 1.0
    if wanted is Wanted.NUMBER and not request.source.unit:
        if unit.factor != 1 or unit.dimension == "energy":
            request.note(f'column "{name}" is in {unit.text}, and is passed on as it is')
        return unit, 1.0
    if wanted is Wanted.SHARE and unit.dimension in ("power", "energy"):
        return _as_share(request, name, unit, float(np.nan_to_num(numbers.values).max()))
    if (factor := unit.factor_for(wanted)) is not None:
        return unit, factor
    if is_only_a_unit(name) and request.source.column == name and not request.source.unit:
        request.note(f'"{name}" is taken for the name of the column, and its values for {wanted.value}')
        return None, 1.0
    raise OtherQuantity(
        f'{request.source.path}: column "{name}" is in {unit.text}, but must be in {wanted.value};'
        " choose another column, or overrule this with `unit`",
        unit=USUAL_UNITS[wanted],
    )


def _as_share(request: Request, name: str, unit: Measure, peak: float) -> tuple[Measure, float]:
    """Weather services give the output of a plant of 1 kW or 1 MW, which is a share too."""
    if peak <= LARGEST_SHARE:
        return unit, 1.0
    if unit.factor < 1 and 100 < peak <= 1000 * LARGEST_SHARE:
        request.note(f'column "{name}" is read as the output of a plant of 1000 {unit.text}')
        return unit, 1e-3
    raise request.refusal(
        f'column "{name}" is in {unit.text} and reaches {peak:g}, so it holds no shares; switch per_unit off'
    )
