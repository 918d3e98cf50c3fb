"""python docs/generate.py: refresh the parts of the docs that come from the code.

A part lies between <!-- generated: NAME --> and <!-- end -->. NAME is a function here, or a file in docs/examples.
"""

import inspect
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from repmarket.agents.strategies import BUILT_IN
from repmarket.analysis.report.catalogue import FIGURES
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
    yield from ["| Key | Unit | Default | Meaning |", "|---|---|---|---|"]
    tables = []
    for name, field in model.model_fields.items():
        inner = table_of(field.annotation)
        if inner and inner not in (StrategySettings, SeriesSettings):
            tables.append((inner, f"{above}{name}{'.NAME' if get_origin(field.annotation) is dict else ''}."))
            continue
        default = "required" if field.is_required() else _value(getattr(field.default, "name", field.default))
        unit = field.json_schema_extra["unit"] if isinstance(field.json_schema_extra, dict) else ""
        choices = _choices(field.annotation)
        yield f"| `{name}` | {unit} | {default} | {field.description}{f' ({choices})' if ',' in choices else ''} |"
    for inner, prefix in tables:
        yield ""
        yield from keys(inner, prefix)


def series_keys() -> Iterator[str]:
    yield from ["| Key | Meaning |", "|---|---|"]
    for name, field in SeriesSettings.model_fields.items():
        if name not in FileSettings.model_fields:
            choices = _choices(field.annotation)
            yield f"| `{name}` | {field.description}{f' ({choices})' if choices else ''} |"
    shared = ", ".join(f"`{name}`" for name in FileSettings.model_fields)
    yield f"| {shared} | As under [`[files]`](scenarios.md#files), for this file alone |"


def views() -> Iterator[str]:
    for view in VIEWS.values():
        level = {1: ' Needs `log.detail` "prices" or "full".', 2: ' Needs `log.detail` "full".'}.get(
            view.hourly_from or 0
        )
        yield from [f"### `{view.name}`", "", f"A row per {view.row_per}.{level or ''}", ""]
        yield from [", ".join(f"`{name}`" for name in view.expressions), ""]
        if notes := [f"- `{name}`: {meaning}" for name, (_, meaning) in view.columns.items() if meaning]:
            yield from [*notes, ""]


def strategies() -> Iterator[str]:
    yield from ["| Name | For | What it does | Options |", "|---|---|---|---|"]
    for name in BUILT_IN:
        strategy = built_in(name)
        fields = options_model(strategy).model_fields.items()
        options = [f"`{key}` ({_value(field.default)}): {field.description}" for key, field in fields]
        yield f"| `{name}` | {', '.join(strategy.kinds)} | {inspect.getdoc(strategy)} | {'<br>'.join(options)} |"


def scenarios() -> Iterator[str]:
    yield from ["| Name | What it asks |", "|---|---|"]
    yield from (f"| `{name}` | {read_scenario(name)[0]['description']} |" for name in shipped())


def figures() -> Iterator[str]:
    yield ", ".join(f"`{name}`" for name in FIGURES)


def _value(value: Any) -> str:
    return "unset" if value is None else f"`{json.dumps(value)}`"


def _choices(annotation: Any) -> str:
    literal = next((kind for kind in (annotation, *get_args(annotation)) if get_origin(kind) is Literal), None)
    return ", ".join(map(_value, get_args(literal)))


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
