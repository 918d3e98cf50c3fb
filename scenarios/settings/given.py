"""A pandas object in place of a series file. It becomes a file in memory, and is read and checked like any other."""

import hashlib
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakValueDictionary


class Given:
    """A snapshot, named after its content. It can be found by that name for as long as a scenario holds it."""

    _by_name: ClassVar[WeakValueDictionary[str, "Given"]] = WeakValueDictionary()
    content: bytes
    path: Path

    def __init__(self, value: Any) -> None:
        self.value = value.copy()
        table = value.to_frame("value" if value.name is None else value.name) if value.ndim == 1 else value
        table = table.to_timestamp() if type(table.index).__name__ == "PeriodIndex" else table
        content = table.to_csv(index=table.index.dtype.kind != "i", index_label="time", lineterminator="\n").encode()
        name = f"<{type(value).__name__} {hashlib.sha256(content).hexdigest()[:12]}>"
        self.content, self.path = content, Path(name)
        self._first = self._by_name.setdefault(name, self)  # an equal one may be there already, and must stay

    def __deepcopy__(self, memo: object) -> "Given":
        return self

    def __repr__(self) -> str:
        return self.path.name

    @staticmethod
    def suits(value: Any) -> bool:
        """A DataFrame, or a Series over time. Any other Series is a list of values."""
        return hasattr(value, "to_csv") and (value.ndim == 2 or hasattr(value.index, "hour"))

    @classmethod
    def content_at(cls, path: Path) -> bytes | None:
        return found.content if (found := cls._by_name.get(str(path))) else None
