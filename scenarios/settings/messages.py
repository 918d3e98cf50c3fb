"""Turns pydantic's findings into one message: the key, the cause, and what to do."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from repmarket.market.errors import suggest

_BRANCH = re.compile(r"(constrained-)?float|(function|dict)\b.*\]")
_CAUSES = {
    "missing": "is required",
    "model_type": "must be a table",
    "dict_type": "must be a table",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "string_too_short": "must have at least one character",
    "is_instance_of": "must be a file's name in quotes, or a pandas object with times as its index",
}


def explain(error: ValidationError, model: type[BaseModel], more_keys: Iterable[str] = ()) -> str:
    """An unknown key goes first, because a misspelling also makes the right key go missing."""
    findings = [found for found in error.errors() if "SeriesSettings" not in found["loc"]]  # a branch not meant
    finding = min(findings, key=lambda found: found["type"] != "extra_forbidden")
    path, parent = _follow(model, finding["loc"])
    key = f"{'.'.join(path)}: " if path else ""
    if finding["type"] == "extra_forbidden":
        known = [*parent.model_fields, *(more_keys if parent is model else ())]
        return f"{key}unknown key{suggest(path[-1], known)}"
    if finding["type"] == "value_error":
        return f"{key}{finding['ctx']['error']}"
    cause = _CAUSES.get(finding["type"]) or finding["msg"].replace("Input should", "must").replace("'", '"')
    return f"{key}{cause}" + ("" if finding["type"] == "missing" else f", not {_shown(finding['input'])}")


def table_of(annotation: Any) -> type[BaseModel] | None:
    """The model in `Model`, `Model | None` or `dict[str, Model]`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_of, get_args(annotation))), None)


def _follow(model: type[BaseModel], location: Sequence[str | int]) -> tuple[list[str], type[BaseModel]]:
    """The keys that the user wrote, without the names of a union's branches, and the table that holds the last."""
    path, parts = [], [str(part) for part in location]
    while parts:
        path.append(parts.pop(0))
        field = model.model_fields.get(path[-1])
        if field is None:
            break
        if parts and parts[0].startswith("dict["):
            path.extend(parts[1:2])
            parts = parts[2:]
        elif parts and getattr(field.annotation, "__origin__", None) is dict:
            path.append(parts.pop(0))
        inner = table_of(field.annotation)
        if inner is None or not parts or _BRANCH.fullmatch(parts[0]):
            break
        model = inner
    return path, model


def _shown(value: Any) -> str:
    text = f'"{value}"' if isinstance(value, str) else str(value).lower() if isinstance(value, bool) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
