"""What is asked of one file, and the refusal that knows which keys would read it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from repmarket.market.errors import InputError
from repmarket.scenarios.settings.series import FileSettings, SeriesSettings

SOME_ZONE = "Europe/Berlin"


class NeedsKeys(InputError):
    """Whoever knows the setting's name turns `keys` into a line to paste."""

    def __init__(self, message: str, **keys: Any) -> None:
        super().__init__(message)
        self.keys = keys


class OtherQuantity(NeedsKeys):
    """A column's unit shows that it is not what is wanted."""


@dataclass(frozen=True)
class Request:
    source: SeriesSettings
    files: FileSettings  # with the source's own keys in their place
    tell: Callable[[str], None]
    step_minutes: int = 60  # of the run

    def note(self, message: str) -> None:
        self.tell(f"{self.source.path}: {message}")

    def refusal(self, cause: str, **keys: Any) -> NeedsKeys:
        return NeedsKeys(f"{self.source.path}: {cause}", **keys)
