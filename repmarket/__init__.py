"""The Python API. What is not named in `__all__` is private and may change."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from repmarket.version import __version__

if not Path(__file__).with_name("market").is_dir():  # in a checkout, the layers lie beside this folder
    __path__.append(str(Path(__file__).parent.parent))

if TYPE_CHECKING:
    from repmarket.api import *  # noqa: F403

__all__ = [  # noqa: F405
    "BatteryView",
    "DataFile",
    "Electrolyzer",
    "Hourly",
    "InputError",
    "Offer",
    "Operation",
    "Outcome",
    "Participant",
    "RepView",
    "Results",
    "Round",
    "Scenario",
    "Simulation",
    "Strategy",
    "View",
    "opportunity_cost",
    "simulate",
]


def __getattr__(name: str) -> Any:
    """The names load on first use, so that the command line's help needs none of the heavy libraries."""
    if name not in __all__:
        raise AttributeError(f"module 'repmarket' has no attribute '{name}'")
    return getattr(import_module("repmarket.api"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
