"""Scenario files, the shipped ones among them, and the TOML of `--set`."""

import os
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from repmarket.market.errors import InputError, suggest
from repmarket.scenarios.settings import limits
from repmarket.scenarios.settings.dotted import Tables, as_toml
from repmarket.scenarios.settings.text import decode, read_bytes

_SHIPPED = Path(__file__).parent.parent / "shipped"


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def read_scenario(source: str | os.PathLike[str], note: Callable[[str], None] = lambda _: None) -> tuple[Tables, Path]:
    """Its tables, and its folder."""
    path = shipped().get(source, Path(source)) if isinstance(source, str) else Path(source)
    if not path.suffix and not os.path.isfile(path):  # noqa: PTH113  (it never raises)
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
    return tables, path.resolve().parent


def _parse(text: str) -> Tables:
    try:
        tables: Tables = as_toml(tomllib.loads(text))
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


def assignment(text: str) -> tuple[str, Any]:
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
