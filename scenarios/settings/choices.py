"""The tables that choose a class and give its options: a strategy, or a participant of the user's own."""

import re
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, model_serializer, model_validator
from pydantic_core import to_jsonable_python

from repmarket.agents.strategies import BUILT_IN
from repmarket.market.errors import suggest
from repmarket.scenarios.settings.given import Given
from repmarket.scenarios.settings.paths import Origin


class ClassSettings(BaseModel):
    """Keys beyond the fields are the class's own options, which it checks itself."""

    model_config = ConfigDict(extra="allow", frozen=True, strict=True, defer_build=True)
    _choice_key: ClassVar[str]
    _origin: Origin = Origin(Path())

    @property
    def choice(self) -> str | type:
        choice: str | type = getattr(self, self._choice_key)
        return choice

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def label(self) -> str:
        return label_of(self.choice)

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @model_validator(mode="after")
    def _is_a_choice(self, info: ValidationInfo) -> Self:
        if not isinstance(self.choice, type) and not re.fullmatch(r".+\.py:\w+", str(self.choice)):
            self._check_other(self.choice)
        self._origin = info.context or self._origin
        return self

    def _check_other(self, choice: Any) -> None:
        raise NotImplementedError

    @model_serializer(when_used="json")
    def _as_json(self) -> Any:
        values = {name: getattr(self, name) for name in type(self).model_fields} | self.options
        return to_jsonable_python(values, fallback=label_of)


class StrategySettings(ClassSettings):
    """A plain name or class stands for { name = ... }."""

    _choice_key = "name"
    name: Any

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        if hasattr(value, "offer") and not isinstance(value, type):
            raise ValueError(f'give the class, not an instance: {{"name": {type(value).__name__}, "option": value}}')
        return {"name": value} if isinstance(value, str | type) else value

    def _check_other(self, choice: Any) -> None:
        if not isinstance(choice, str) or choice not in BUILT_IN:
            raise ValueError(f'no strategy "{choice}" (your own is named "file.py:Class"){suggest(choice, BUILT_IN)}')


class ParticipantSettings(ClassSettings):
    _choice_key = "type"
    type: Any = Field(description='Its class, as "file.py:Class". Further keys are the options of that class')
    bus: int | str | None = Field(None, description="Where it connects; optional where there is one bus")

    def _check_other(self, choice: Any) -> None:
        raise ValueError(f'type must be a class, or name one as "file.py:Class", not "{choice}"')


def label_of(value: Any) -> str:
    """A short name that is the same in every process."""
    if isinstance(value, str | Given):
        return str(value)
    return str(getattr(value, "__name__", None) or f"<{type(value).__name__}>")
