"""What each shortcut of linked hours gains: the processor time of a run without it, over that of the run with it."""

import math
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from unittest import mock

import repmarket

_WITHOUT: dict[str, tuple[str, object, tuple[str, ...]]] = {  # what switches it off, and the cases that it is for
    "the quick dive": ("market.linked.search._SPARE_ROUNDS", math.inf, ("commitment",)),
    "the last round's basis": ("market.lp.basis.Basis.moved", lambda *_: None, ("commitment", "storage")),
    "sifting": ("market.lp.sifting._FEW_COLUMNS", math.inf, ("reserves", "storage")),
    "the order of reserve": ("market.linked.reserves._LATER_USD", 0.0, ("reserves",)),
    "the residual supply curve": ("market.linked.residual._FEW_AGENTS", math.inf, ("germany",)),
    "fleets": ("agents.participants.fleet._FEW_UNITS", math.inf, ("germany",)),
}


def gains(cases: Mapping[str, repmarket.Scenario]) -> Iterator[str]:
    for name, (constant, value, wanted) in _WITHOUT.items():
        for case in filter(cases.__contains__, wanted):
            seconds = _seconds(cases[case])
            with mock.patch(f"repmarket.{constant}", value):
                yield f"{case} without {name}: {_seconds(cases[case]) / seconds:.2f}× its {seconds:.1f} s"


def _seconds(scenario: repmarket.Scenario) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        repmarket.simulate(scenario, Path(folder, "run.db"), workers=1)
        return time.process_time() - start
