"""The fitted scenario as a file: a TOML file edited with its comments kept, or a script that runs the user's."""

import os
import re
from collections.abc import Collection, Mapping, Sequence, Set
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit

from repmarket.market.errors import InputError
from repmarket.scenarios.calibration.parameters import dotted
from repmarket.scenarios.calibration.runs import ObservedRun, without_variants
from repmarket.scenarios.settings import sources
from repmarket.scenarios.settings.dotted import Key, Tables, assign, split
from repmarket.scenarios.settings.keys import RTS_GMLC
from repmarket.scenarios.settings.paths import Origin, check_file_name
from repmarket.scenarios.settings.scenario import Scenario, as_written, is_within, lists_of, runs_of
from repmarket.scenarios.settings.text import decode, read_bytes
from repmarket.scenarios.settings.toml import assignment, shipped

_SCRIPT = '''"""The scenarios of a script, with the values that `repmarket calibrate` found."""

import contextlib
import runpy
import sys
from pathlib import Path

CHANGES = {{
{changes}}}

script = (Path(__file__).parent / {script!a}).resolve()
sys.path.append(str(script.parent))
with contextlib.chdir(script.parent):
    names = runpy.run_path(str(script))
found = names.get("scenarios", names.get("scenario"))
scenarios = [each.set(CHANGES) for each in (found if isinstance(found, list | tuple) else [found])]
scenarios = [each.set({{"name": each.name + "-fitted"}}) for each in scenarios]
'''


class FittedFile:
    """Making one checks that the file may be written, so that no fit is made in vain."""

    def __init__(self, source: str, assignments: Sequence[str], out: Path | None, replace: bool) -> None:
        self._source, self._replace = shipped().get(source, Path(source)), replace
        self._assignments = dict(map(assignment, assignments))
        suffix = ".py" if source.lower().endswith(".py") else ".toml"
        self.path = out or Path(f"{self._source.stem}-fitted{suffix}")
        check_file_name(self.path)
        if self.path.suffix.lower() != suffix:
            raise InputError(f"--out: {self.path} must end in {suffix}, as the fitted scenario is of its source's kind")
        if not os.path.isdir(self.path.parent):  # noqa: PTH112  (it never raises)
            raise InputError(f"--out: there is no folder {self.path.parent}")
        self._file, self._here = self.path.parent.resolve() / self.path.name, Origin(Path.cwd())
        self._refuse_to_replace([self._source])
        self._text = decode(self._source, read_bytes(self._source), None, lambda _: None)
        self._source = self._source.resolve()

    def write(self, scenario: Scenario, runs: Sequence[ObservedRun], fitted: Mapping[str, Any], *, dry: bool) -> None:
        """A dry run does all but keep the file. `scenario` is the source's first."""
        inputs = {Path(file) for run in runs for file in run.job.input_hashes}
        self._refuse_to_replace(inputs)
        is_script = self.path.suffix.lower() == ".py"
        text = self._script(fitted, inputs) if is_script else self._toml(scenario, fitted, inputs)
        draft = self._file.with_name(f".repmarket-{os.getpid()}{self._file.suffix}")
        try:
            draft.write_text(text, encoding="utf-8")
            self._check(draft, runs, fitted)
            if not dry:
                draft.replace(self._file)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}") from None
        finally:
            with suppress(OSError):
                draft.unlink()

    def _check(self, draft: Path, runs: Sequence[ObservedRun], fitted: Mapping[str, Any]) -> None:
        """Refuse a file whose runs are not the very ones that were fitted."""
        wanted = [run.prepared(run.settings_with(fitted)).identity.market_key for run in runs]
        advice = "put what --set gives into the scenario, and write the fitted one beside it"
        try:
            written = [settings for each in sources.load(str(draft)) for _, settings in runs_of(without_variants(each))]
            found = [run.prepared(each).identity.market_key for run, each in zip(runs, written, strict=False)]
        except InputError as error:
            raise InputError(f"{self.path}: would not run; {advice}. {error}") from None
        if found != wanted or len(written) != len(runs):
            raise InputError(f"{self.path}: would not give the same runs; {advice}")

    def _refuse_to_replace(self, inputs: Collection[Path]) -> None:
        if os.path.lexists(self._file):
            with suppress(OSError):
                if any(file.exists() and self._file.samefile(file) for file in inputs):
                    raise InputError(f"{self.path}: is the scenario or one of its inputs; choose another --out")
            if not self._replace:
                raise InputError(f"{self.path}: exists already; choose another --out, or give --replace")

    def _script(self, fitted: Mapping[str, Any], inputs: Collection[Path]) -> str:
        changes = {key: self._moved(value, split(key), self._here, inputs) for key, value in self._assignments.items()}
        lines = "".join(f"    {key!a}: {_as_python(value)},\n" for key, value in (changes | dict(fitted)).items())
        return _SCRIPT.format(changes=lines, script=self._relative(self._source))

    def _toml(self, scenario: Scenario, fitted: Mapping[str, Any], inputs: Collection[Path]) -> str:
        tables, changes, origin = as_written(scenario.set({**fitted, "name": f"{scenario.name}-fitted"}))
        for key, value in changes:
            assign(tables, key, value)
            for run in tables.get("runs", ()):
                _override(run, key, value, is_top=True)
        _stop_sweeping(tables, lists_of(scenario, "sweep"), {key for key, _ in changes})
        tables = self._moved(tables, (), origin, inputs)
        document = tomlkit.parse(self._text)
        _update(document, tables)
        text = tomlkit.dumps(document)
        if tomlkit.parse(text).unwrap() != tables:  # TOML cannot take some keys at the place where they were added
            text = tomlkit.dumps(tables)
        return text

    def _moved(self, value: Any, key: Key, origin: Origin, inputs: Collection[Path]) -> Any:
        """The value with each file's name as seen from the fitted scenario, and with text for keys."""
        if isinstance(value, dict):
            names = [dotted(name) if isinstance(name, tuple) else name for name in value]
            pairs = zip(names, value.values(), strict=True)
            return {name: self._moved(inner, (*key, *split(name)), origin, inputs) for name, inner in pairs}
        if isinstance(value, list):
            return [self._moved(inner, key, origin, inputs) for inner in value]
        if not isinstance(value, str) or key in (("name",), ("description",), ("runs", "name")):
            return value
        name = re.sub(r"(?<=\.py):\w+$", "", value)
        with suppress(OSError, ValueError, InputError):  # most texts are not paths
            path = origin.resolve(name)
            is_grid = key[-2:] == ("system", "source") and name.lower() != RTS_GMLC
            is_file = path in inputs or (re.search(r"[./\\]", name) and origin.resolve_all([name])[0].is_file())
            if (is_grid or is_file) and Origin(self._file.parent).resolve(name) != path:
                return self._relative(path) + value[len(name) :]
        return value

    def _relative(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path, self._file.parent)).as_posix()
        except ValueError:  # it is on another drive
            return path.as_posix()


def _stop_sweeping(tables: Tables, sweep: Mapping[Key, Any], fixed: Set[Key]) -> None:
    """A key that is set in every run is no longer swept, and so no draw."""
    if fixed & sweep.keys():
        tables["sweep"] = {key: values for key, values in sweep.items() if key not in fixed}
        if "draws" in tables:
            known = [*tables["sweep"], ("seed",), ("runs",)]
            tables["draws"] = [name for name in tables["draws"] if any(is_within(key, [split(name)]) for key in known)]


def _override(table: Tables, key: Key, value: Any, is_top: bool) -> None:
    """Let one of the `[[runs]]` take this value from the scenario, as `--set` does."""
    for name, inner in list(table.items()):
        parts = split(name) if is_top else (name,)
        if parts[: len(key)] == key:
            del table[name]
        elif key[: len(parts)] == parts and inner != {} and not isinstance(inner, list):
            if isinstance(inner, dict) and not (parts[-1] == "strategy" and "name" in inner):
                _override(inner, key[len(parts) :], value, is_top=False)
                if not inner:
                    del table[name]
            else:  # it would replace the whole of what holds the key
                whole = {"": {parts[-1]: inner}}
                assign(whole, ("", *key[len(parts) - 1 :]), value)
                table[name] = whole[""][parts[-1]]


def _update(written: Any, wanted: Any) -> None:
    """Change only what differs, so that the comments and the layout of all else stay."""
    if isinstance(wanted, dict):
        for name in [name for name in written if name not in wanted]:
            del written[name]
    for name, value in wanted.items() if isinstance(wanted, dict) else enumerate(wanted):
        old = written.get(name) if isinstance(wanted, dict) else written[name]
        are_lists = isinstance(old, list) and isinstance(value, list) and len(old) == len(value)
        if are_lists or (isinstance(old, dict) and isinstance(value, dict)):
            _update(old, value)
        elif old != value:
            written[name] = (
                _inline(value) if old is not None or not isinstance(written, tomlkit.TOMLDocument) else value
            )


def _inline(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({name: _inline(inner) for name, inner in value.items()})
        return table
    return value


def _as_python(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name!a}: {_as_python(inner)}" for name, inner in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_python, value)) + "]"
    return ascii(value.isoformat() if hasattr(value, "isoformat") else value)
