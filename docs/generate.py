"""python docs/generate.py: refresh the parts of the docs that come from the code.

A part lies between <!-- generated: NAME --> and <!-- end -->. NAME is a function here, or a file in docs/examples.
"""

import inspect
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from repmarket.agents.strategies import BUILT_IN
from repmarket.analysis.report.catalogue import ENTRIES
from repmarket.analysis.views import VIEWS
from repmarket.scenarios.assembly.classes import built_in, options_model
from repmarket.scenarios.settings.choices import StrategySettings
from repmarket.scenarios.settings.keys import Settings
from repmarket.scenarios.settings.messages import table_of
from repmarket.scenarios.settings.series import FileSettings, SeriesSettings
from repmarket.scenarios.settings.toml import read_scenario, shipped

DOCS = Path(__file__).parent


def keys(model: type[BaseModel] = Settings, above: str = "") -> Iterator[str]:
    yield from ([f"### `[{above[:-1]}]`", ""] if above else ["### Top level", ""])
    tables = []
    for name, field in model.model_fields.items():
        inner = table_of(field.annotation)
        if inner and inner not in (StrategySettings, SeriesSettings):
            tables.append((inner, f"{above}{name}{'.NAME' if get_origin(field.annotation) is dict else ''}."))
        else:
            yield f"- {_key(name, field)}"
    for inner, prefix in tables:
        yield ""
        yield from keys(inner, prefix)


def series_keys() -> Iterator[str]:
    for name, field in SeriesSettings.model_fields.items():
        if name not in FileSettings.model_fields:
            yield f"- {_key(name, field)}"
    shared = _names(FileSettings.model_fields)
    yield f"- {shared}: As under [`[files]`](scenarios.md#files), for this file alone"


def views() -> Iterator[str]:
    """Each column is named once. A note that several views share stands at the first, and the others point there."""
    explained_in: dict[tuple[str, str], str] = {}
    for view in VIEWS.values():
        level = {1: ' Needs `log.detail` "prices" or "full".', 2: ' Needs `log.detail` "full".'}.get(
            view.hourly_from or 0
        )
        meanings = {name: meaning for name, (_, meaning) in view.columns.items() if meaning}
        columns_by_note = defaultdict(list)
        for name, meaning in meanings.items():
            first = explained_in.setdefault((name, meaning), view.name)
            columns_by_note[meaning if first == view.name else f"as in `{first}`"].append(name)
        yield from [f"### `{view.name}`", "", f"A row per {view.row_per}.{level or ''}", ""]
        plain = [name for name in view.expressions if name not in meanings]
        leading = [name for name, column in zip(plain, view.expressions, strict=False) if name == column]
        others = plain[len(leading) :]
        yield f"- {_names(leading)}"
        yield from (f"- {_names(names)}: {note}" for note, names in columns_by_note.items())
        yield from ([f"- {_names(others)}", ""] if others else [""])


def strategies() -> Iterator[str]:
    explained_in: dict[tuple[str, str | None, str], str] = {}
    for name in BUILT_IN:
        strategy = built_in(name)
        yield f"- **`{name}`** ({', '.join(strategy.kinds)}): {inspect.getdoc(strategy)}"
        shared = defaultdict(list)
        for key, field in options_model(strategy).model_fields.items():
            if (first := explained_in.setdefault((key, field.description, repr(field.default)), name)) == name:
                yield f"  - {_key(key, field)}"
            else:
                shared[first].append(key)
        yield from (f"  - {_names(names)}: As for `{first}`" for first, names in shared.items())


def scenarios() -> Iterator[str]:
    yield from (f"- `{name}`: {read_scenario(name)[0]['description']}" for name in shipped())


def figures() -> Iterator[str]:
    yield _names(ENTRIES)


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _key(name: str, field: FieldInfo) -> str:
    """A key with its unit, unless its name ends in that, its default in bold, its other choices and its meaning."""
    unit = str(field.json_schema_extra["unit"]) if isinstance(field.json_schema_extra, dict) else ""
    spelt = {"h": "hours", "min": "minutes"}.get(unit, unit.lower().replace("$", "usd").replace("/", "_"))
    facts = [] if not unit or f"_{name}".replace("_per_", "_").endswith(f"_{spelt}") else [unit]
    default = getattr(field.default, "name", field.default)
    if field.is_required():
        facts.append("required")
    elif default not in (None, "", [], {}, ()):
        facts.append(f"**`{json.dumps(default)}`**")
    if len(choices := _choices(field.annotation)) > 1:
        facts += [f"`{json.dumps(choice)}`" for choice in choices if choice != default]
    brackets = f" ({', '.join(facts)})" if facts else ""
    return f"`{name}`{brackets}: {field.description}"


def _choices(annotation: Any) -> tuple[Any, ...]:
    return get_args(next((kind for kind in (annotation, *get_args(annotation)) if get_origin(kind) is Literal), None))


def _part(name: str) -> str:
    if "." not in name:
        return "\n".join(globals()[name]()).strip()
    language = {"py": "python", "m": "matlab"}.get(suffix := name.rpartition(".")[2], suffix)
    return f"```{language}\n{(DOCS / 'examples' / name).read_text(encoding='utf-8')}```"


def refreshed(page: Path) -> str:
    pattern = re.compile(r"(<!-- generated: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
    return pattern.sub(lambda found: f"{found[1]}{_part(found[2])}\n{found[3]}", page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for path in DOCS.glob("*.md"):
        path.write_text(refreshed(path), encoding="utf-8")
