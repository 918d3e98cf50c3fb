"""What the log is told of a run's place in its study, once the run's files are known."""

import hashlib
import json
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from repmarket.analysis.choices import StoredChoice
from repmarket.scenarios.settings.choices import label_of
from repmarket.scenarios.settings.dotted import flatten
from repmarket.scenarios.settings.keys import Settings
from repmarket.scenarios.settings.scenario import Place, is_within

if TYPE_CHECKING:
    from repmarket.scenarios.assembly.job import Job


class Grouping:
    """It is given a scenario's runs in their order, in which a run comes before those that vary it."""

    def __init__(self) -> None:
        self._fingerprints: dict[str, str] = {}
        self._choice_keys: dict[str, str] = {}

    def add(self, settings: Settings, place: Place, job: "Job") -> StoredChoice:
        self._fingerprints[settings.name] = job.identity.fingerprint
        if place.draw and place.choice not in self._choice_keys:  # a draw may change which other files are read
            self._choice_keys[place.choice] = _choice_key(settings, place, job)
        choice_key = self._choice_keys[place.choice] if place.draw else None
        centre = place.centre_run, self._fingerprints.get(place.centre_run or "")
        return StoredChoice(place.choice, place.draw, choice_key, *centre, place.varied_key, place.varied_value)


def _choice_key(settings: Settings, place: Place, job: "Job") -> str:
    """A hash of a run's settings and inputs without its draws, by which the draws of several commands are pooled."""
    shared, drawn_files = {}, []
    for key, value in flatten(settings.model_dump(exclude_defaults=True, exclude={"name", "description", "log"})):
        if is_within(key, place.drawn_keys):
            drawn_files += [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, Path)]
        elif value != {}:
            shared[".".join(key)] = value
    inputs = [
        digest for file, digest in job.input_hashes.items() if not any(map(Path(file).is_relative_to, drawn_files))
    ]
    code = {spec.code.fingerprint for spec in job.strategies.values() if spec.code}
    facts = [shared, sorted(inputs), sorted(code), place.drawn_keys, place.pattern]
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=_as_text).encode()).hexdigest()


def _as_text(value: Any) -> str:
    """A file is known by its content, and not by where it lies."""
    return "" if isinstance(value, Path) else str(value) if isinstance(value, date) else label_of(value)
