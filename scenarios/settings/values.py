"""The kinds of value that many keys share."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo

from repmarket.scenarios.settings.series import SeriesSettings, series_or_other

BusKey = int | str | None
Share = Annotated[float, Field(ge=0, le=1)]
Size = Annotated[float, Field(gt=0, le=1e9)]
SizeOrNone = Annotated[float, Field(ge=0, le=1e9)] | None
YearlyCost = Annotated[float, Field(ge=1e-9, le=1e9)]  # the search for a size divides by it
Price = Annotated[float, Field(ge=-1e6, le=1e6)]
Amount = Annotated[float, Field(ge=0, le=1e12)]
AmountOrSeries = Annotated[Amount | SeriesSettings, BeforeValidator(series_or_other)]


def _seasonal(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value := series_or_other(value, info), list) and len(value) not in (2, 12):
        raise ValueError(f"a list needs 2 values, for January and July, or 12, and has {len(value)}")
    return value


Seasonal = Annotated[Share | list[Share] | SeriesSettings, BeforeValidator(_seasonal)]
