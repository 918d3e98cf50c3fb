"""Fingerprints: when two runs are the same run."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, time
from pathlib import Path
from typing import Any

from repmarket.agents.assets import System
from repmarket.agents.strategies.base import DataFile
from repmarket.scenarios.assembly.classes import ClassSpec
from repmarket.scenarios.assembly.digest import Digest
from repmarket.scenarios.assembly.job import Identity, wants_matching
from repmarket.scenarios.settings.dotted import Key, flatten
from repmarket.scenarios.settings.keys import Settings

_LABELS = {"name": True, "description": True, "time": True}
_ONLY_COMPARED = (("system", "observed_prices"), ("system", "electrolyzer_usd_per_mwh"))
_TURNS = ""  # no other key ends at a table's name
_BESIDE_THE_SYSTEM = (("reps",), ("market", "solver"), ("market", "marginal_emissions"))


def identify(
    settings: Settings,
    system: System,
    system_hashes: Mapping[Path, str],
    hashes: Mapping[Path, str],
    strategies: Mapping[Key, ClassSpec],
    price_makers: Sequence[Key],
    reread: Iterable[Key],
) -> Identity:
    """Defaults are left out, so that a key added in a later release leaves earlier fingerprints as they are.

    `reread` are the keys whose files an earlier release read differently, so that its run is not taken for this one.
    """
    values: dict[Key, Any] = {
        key: _by_content(value, hashes)
        for key, value in flatten(settings.model_dump(exclude_defaults=True, exclude=_LABELS))
        if key[:3] not in strategies and value != {} and (key[0] != "participants" or key[2:] == ("bus",))
    }
    new_batteries = {name for name, table in settings.batteries.items() if table.power_mw is not None}
    timeline, own_batteries = system.timeline, {battery.name for battery in system.batteries} - new_batteries
    values.pop(("system", "batteries"), None)  # whether it is set to what the source does anyway makes no difference
    if own_batteries:
        values["system", "batteries"] = True
    values |= {(*key, "reread"): True for key in reread if key[:3] not in strategies and key[0] != "participants"}
    values["hours",] = [timeline.first_hour, timeline.labels(slice(1)), timeline.hours]
    if timeline.step_minutes != 60:
        values["time", "step_minutes"] = timeline.step_minutes
    values["data",] = list(system_hashes.values())
    for table in ("reps", "batteries"):  # price makers bid in turn, and keys are hashed in no order
        if len(turns := [key[1] for key in price_makers if key[0] == table]) > 1:
            values[table, _TURNS] = turns
    stored = values | {key: _described(spec) for key, spec in strategies.items()}
    outcome = {key: value for key, value in stored.items() if key[0] != "log" and key[:2] not in _ONLY_COMPARED}
    as_bidders = {key: _described(ClassSpec("bidder")) for key, spec in strategies.items() if wants_matching(spec)}
    base = {key: value for key, value in outcome.items() if not any(key[: len(k)] == k for k in _BESIDE_THE_SYSTEM)}
    format_1 = {key: value for key, value in stored.items() if key[1:] != (_TURNS,)}
    price_file = settings.price_series and settings.price_series[1].file
    format_1["data",] = [digest for path, digest in system_hashes.items() if path != price_file]
    return Identity(_hash(stored), _hash(outcome), _hash(outcome | as_bidders), _hash(base), _hash(format_1))


def _by_content(value: Any, hashes: Mapping[Path, str]) -> Any:
    if isinstance(value, list) and value and isinstance(value[0], Path):
        return sorted(_by_content(path, hashes) for path in value)
    return hashes.get(value, "folder") if isinstance(value, Path) else value


def _described(spec: ClassSpec) -> list[Any]:
    return [spec.label, spec.options, spec.code.fingerprint if spec.code else None]


def _hash(values: Mapping[Key, Any]) -> str:
    def other(value: Any) -> str:
        if isinstance(value, DataFile):
            return hashlib.sha256(value.content).hexdigest()
        return str(value) if isinstance(value, date | time | Path) else Digest(value).hex

    return hashlib.sha256(json.dumps(sorted(values.items()), sort_keys=True, default=other).encode()).hexdigest()
