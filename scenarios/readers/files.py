"""The files that a study has read, with their fingerprints and what was made of them."""

import hashlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from repmarket.scenarios.settings.dotted import Key
from repmarket.scenarios.settings.given import Given
from repmarket.scenarios.settings.series import FileSettings
from repmarket.scenarios.settings.text import decode, read_bytes

T = TypeVar("T")

_CACHED = 32


@dataclass(frozen=True)
class Reading:
    """What was understood of one column of a series."""

    text: str
    currency: str | None  # as the file states it
    is_reread: bool  # earlier releases took other values from it without a word
    is_corrected: bool = False  # so did the releases that heeded units and time zones


class Inputs:
    """Reads files for a whole study. `used` collects the SHA-256 of each, and `readings` what was made of each
    key's columns, also when the result comes from the cache."""

    def __init__(self, note: Callable[[str], None] = lambda _: None) -> None:
        self.note = note
        self.options = FileSettings()
        self.step_minutes = 60  # the run's time step, which is as finely as series are read
        self.used: dict[Path, str] = {}
        self.readings: dict[tuple[Key, str], Reading] = {}
        self.kept: dict[type, Any] = {}  # users' classes as they first were, which the cache would not promise
        self._cache: dict[Hashable, tuple[Any, dict[Path, str], dict[tuple[Key, str], Reading]]] = {}

    def content(self, path: Path) -> bytes:
        content = Given.content_at(path) or read_bytes(path)
        self.used[path] = hashlib.sha256(content).hexdigest()
        return content

    def text(self, path: Path) -> str:
        return decode(path, self.content(path), self.options.encoding, self.note)

    def cached(self, read: Callable[..., T], *arguments: Any, key: Hashable = None) -> T:
        """read(self, *arguments), once. `key` stands in for arguments that cannot be hashed."""
        key = (read, self.options, self.step_minutes, key or arguments)
        if key not in self._cache:
            outer, self.used, self.readings = (self.used, self.readings), {}, {}
            try:
                self._cache[key] = read(self, *arguments), self.used, self.readings
            finally:
                self.used, self.readings = outer
        value, used, readings = self._cache[key] = self._cache.pop(key)  # now the most recent
        if len(self._cache) > _CACHED:
            del self._cache[next(iter(self._cache))]
        self.used |= used
        self.readings |= readings
        result: T = value
        return result
