"""Where scenarios come from: the shipped ones, TOML files, Python scripts, and `--set`."""

import contextlib
import os
import re
import runpy
import sys
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from market.errors import InputError, failing_line, suggest
from scenarios import limits
from scenarios.keys import Tables, plain
from scenarios.readers.files import decode, read_bytes
from scenarios.scenario import Scenario
from scenarios.settings import Origin

SHIPPED = Path(__file__).parent / "shipped"


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}


def load(source: str, assignments: Sequence[str] = (), note: Callable[[str], None] = lambda _: None) -> list[Scenario]:
    """What the command line's SCENARIO and `--set` stand for."""
    changes = dict(map(_assignment, assignments))
    scenarios = _run_script(Path(source)) if source.lower().endswith(".py") else [load_file(source, note)]
    return [scenario.set(changes) for scenario in scenarios]


def load_file(source: str | os.PathLike[str], note: Callable[[str], None] = lambda _: None) -> Scenario:
    path = shipped().get(source, Path(source)) if isinstance(source, str) else Path(source)
    if not path.suffix and not path.is_file():
        raise InputError(f'no shipped scenario or file "{source}"{suggest(source, shipped())}')
    text = decode(path, read_bytes(path, limits.SCENARIO_BYTES), None, note)
    try:
        tables = _parse(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source}: is not valid TOML: {error}{_syntax_hint(text, str(error))}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if "name" not in tables:
        raise InputError(f'{source}: name: is required; put a line like name = "{path.stem}" at the top')
    scenario = Scenario(tables["name"])
    scenario._tables, scenario._origin, scenario._label = tables, Origin(path.resolve().parent), str(source)
    return scenario


def _parse(text: str) -> Tables:
    try:
        tables: Tables = plain(tomllib.loads(text))
    except RecursionError:
        raise InputError(f"a value is nested more than {limits.DEPTH} deep") from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:  # Python's own limit on digits, which comes without a place
        number = re.search(rf"[\d_]{{{limits.DIGITS + 1},}}", text)
        line = text.count("\n", 0, number.start() if number else 0) + 1
        raise InputError(f"line {line}: a number has more than {limits.DIGITS} digits") from None
    return tables


def _syntax_hint(text: str, message: str) -> str:
    if "Unescaped" in message or "hex value" in message:
        return ". Write paths with / or in 'single quotes'"
    if any(quote in text for quote in "“”‘’„"):
        return ". If the line has curly quotes, make them straight ones"
    return ". Text needs quotes, numbers a decimal point, and true and false lower case" if "value" in message else ""


def _assignment(text: str) -> tuple[str, Any]:
    """The value is read as TOML where it is valid TOML, and is text otherwise."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise InputError(f"--set {text}: needs the form KEY=VALUE, such as time.hours=168")
    try:
        parsed = _parse(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value
    except InputError as error:
        raise InputError(f"--set {key[:60]}: {str(error).removeprefix('line 1: ').removeprefix('value: ')}") from None
    return key, value if key in ("name", "description") and not isinstance(parsed, str) else parsed


def _run_script(path: Path) -> list[Scenario]:
    """The script runs in its own folder, so that its paths are relative to it as a TOML file's are."""
    read_bytes(path, limits.SCENARIO_BYTES)
    file = path.resolve()
    sys.path.append(str(file.parent))
    try:
        with contextlib.chdir(file.parent), contextlib.redirect_stdout(sys.stderr):
            names = runpy.run_path(str(file))
    except Exception as error:
        raise InputError(f"{path}: {type(error).__name__}: {error}{failing_line(error, str(file))}") from error
    found = names.get("scenarios", names.get("scenario"))
    scenarios: list[Any] = list(found) if isinstance(found, list | tuple) else [found]
    if not scenarios or not all(isinstance(scenario, Scenario) for scenario in scenarios):
        raise InputError(f"{path}: must set `scenario` to a repmarket.Scenario, or `scenarios` to a list of them")
    for scenario in scenarios:
        scenario._label = f'{path}: scenario "{scenario.name}"'
    return scenarios
