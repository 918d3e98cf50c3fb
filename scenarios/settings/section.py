"""What every table of settings is made of."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from repmarket.scenarios.settings.given import Given
from repmarket.scenarios.settings.paths import Origin


def resolve(value: Any, info: ValidationInfo) -> Any:
    return (info.context or Origin(Path.cwd())).resolve(value) if isinstance(value, str | Path | Given) else value


def _midnight(value: Any) -> Any:
    if isinstance(value, str):
        try:
            return datetime.fromisoformat(value)
        except ValueError:
            raise ValueError(f'must be like 2020-07-01 or 2020-07-01T13:00:00, not "{value}"') from None
    return datetime(value.year, value.month, value.day) if type(value) is date else value


def _as_list(value: Any) -> Any:
    return [str(item) for item in (value if isinstance(value, list | tuple) else [value])]


File = Annotated[Path, BeforeValidator(resolve)]
Moment = Annotated[datetime, BeforeValidator(_midnight)]
Names = Annotated[list[str], BeforeValidator(_as_list)]


def key(default: Any, unit: str, text: str, **bounds: Any) -> Any:
    return Field(default, description=text, json_schema_extra={"unit": unit}, **bounds)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    def _at_most_one(self, *keys: str) -> None:
        given = [name for name in keys if getattr(self, name) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} exclude each other; keep one")
