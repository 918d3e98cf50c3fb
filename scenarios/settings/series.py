"""The keys that say how a file is read: for all files, and for one series."""

import json
import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainValidator, ValidationInfo, field_validator, model_serializer

from repmarket.scenarios.settings.given import Given
from repmarket.scenarios.settings.paths import Origin
from repmarket.scenarios.settings.section import Moment, Names, Section, key


class FileSettings(Section):
    encoding: str | None = key(None, "", 'Encoding of text files that are not Unicode, such as "cp1252"')
    decimal: Literal[".", ","] | None = key(None, "", "Decimal mark, where a file leaves it open")
    date_order: Literal["dmy", "mdy"] | None = key(None, "", "How to read 01/02/2024, where a file leaves it open")
    timezone: str | None = key(None, "", 'Zone of timestamps without a UTC offset, such as "Europe/Berlin"')
    sheet: str | None = key(None, "", "Worksheet to read, where a workbook has several with data")


def _is_names(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(name, str | Path | Given) for name in value)


def _files(value: Any, info: ValidationInfo) -> Path | list[Path]:
    if not _is_names(names := value if isinstance(value, list) else [value]):
        raise ValueError(
            f"must be a file's name in quotes, a list of names, or a pandas object with times as its index, not {value}"
        )
    files = (info.context or Origin(Path.cwd())).resolve_all(names)
    return files if len(files) > 1 else files[0]


class SeriesSettings(FileSettings):
    """A plain path stands for { file = ... }, and is stored as one, so that both have the same fingerprint."""

    file: Annotated[Path | list[Path], PlainValidator(_files)] = key(
        ..., "", 'A path, a pattern such as "2024-*.csv", a list of these, or in Python a pandas object'
    )
    column: str | dict[str, str] | None = key(
        None, "", "The column to read, or a table from each bus, area, unit or fuel to its column"
    )
    where: dict[str, Names] = key({}, "", 'The rows to keep, as { PriceArea = "DK1" }. A list adds power up')
    unit: str | None = key(None, "", 'Such as "kW", "MWh" or "%", where the file does not say, or says it wrongly')
    stamp: Literal["start", "end"] | None = key(None, "", "Which edge of its period a time marks")
    start: Moment | None = key(None, "", "The first hour, for a file without times or to move another year's")
    minutes: int | None = key(None, "min", "Length of a row in a file without times. Unset: 60", gt=0, le=10080)
    gaps: Literal["refuse", "interpolate", "hold"] = key("refuse", "", "What becomes of missing values")
    _written: str | list[str] = ""  # the path as the user gave it

    @field_validator("column", "sheet", mode="before")
    @classmethod
    def _numbers_are_names(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: str(column) if type(column) is int else column for name, column in value.items()}
        return str(value) if type(value) is int else value

    @model_serializer
    def _as_given(self) -> Any:
        return {"file": self.file, **self._more} if self._more or isinstance(self.file, list) else self.file

    @property
    def path(self) -> Path:
        """What messages call the file, or the files."""
        return self.file if isinstance(self.file, Path) else Path(f"{self.file[0]} to {self.file[-1].name}")

    @property
    def _more(self) -> dict[str, Any]:
        fields = type(self).model_fields.items()
        return {
            name: value for name, field in fields if name != "file" and (value := getattr(self, name)) != field.default
        }

    def over(self, files: FileSettings) -> FileSettings:
        """The scenario's `[files]`, with this file's own keys in their place."""
        return files.model_copy(update={name: v for name, v in self._more.items() if name in FileSettings.model_fields})

    def as_toml(self, more: Mapping[str, Any]) -> str:
        """An inline table with these keys added."""
        keys = {"file": self._written or self.path.as_posix(), **self._more, **more}
        return _toml(keys | ({"where": {**self.where, **more["where"]}} if "where" in more else {}))


def names_a_series(value: Any) -> bool:
    return isinstance(value, str | Path | Given | dict) or _is_names(value)


def as_series(value: Any, origin: Any) -> Any:
    """One or more paths, a pandas object or a table as SeriesSettings. Anything else stays as it is."""
    if not names_a_series(value):
        return value
    table = value if isinstance(value, dict) else {"file": value}
    series = SeriesSettings.model_validate(table, context=origin)
    series._written = list(map(str, table["file"])) if isinstance(table["file"], list) else str(table["file"])
    return series


def series_or_other(value: Any, info: ValidationInfo) -> Any:
    """The validator of a key that takes a series or a number."""
    return as_series(value, info.context)


def _series(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(series := as_series(value, info.context), SeriesSettings):
        raise ValueError(
            "must be a file's name in quotes, a list of names, a table with the key file, or a pandas object with times"
            " as its index"
        )
    return series


SeriesFile = Annotated[SeriesSettings, BeforeValidator(_series)]


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        names = (name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _toml(name) for name in value)
        return "{ " + ", ".join(f"{name} = {_toml(v)}" for name, v in zip(names, value.values(), strict=True)) + " }"
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return json.dumps(value[0] if isinstance(value, list) and len(value) == 1 else value, ensure_ascii=False)
