"""A grid file's own stores in the run's periods, with the levels that keep a long store from being dumped or hoarded.

The operator sees no further than its look-ahead, and would leave every store empty there. So a store that has to last
gets a target level for each period, and the operator leaves at least that at the end of each look-ahead. If these are
the levels of an optimum with perfect foresight, each round can go on with that optimum, and none can do better.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from repmarket.agents.assets import Battery
from repmarket.agents.timeline import Timeline
from repmarket.market.arrays import Floats
from repmarket.scenarios.assembly.window import Window
from repmarket.scenarios.readers.case import Case, Storage
from repmarket.scenarios.readers.series.columns import Axis


def own_batteries(case: Case, window: Window, axis: Axis | None, note: Callable[[str], None]) -> list[Battery]:
    """`axis` holds the periods of the file's snapshots, if it has any."""
    return [
        _in_run(case.storage[battery.name], window, axis, note) if battery.name in case.storage else battery
        for battery in case.batteries
    ]


def _in_run(storage: Storage, window: Window, axis: Axis | None, note: Callable[[str], None]) -> Battery:
    (battery, inflow_mw, solved_mwh, has_loose_ratings), timeline = storage, window.timeline
    if has_loose_ratings:
        battery = _with_usable_ratings(battery, min(timeline.step_hours, 1.0))
    inflow_mw = (
        window.resampled(axis, inflow_mw, note) if axis and inflow_mw.ndim else np.full(len(timeline), inflow_mw)
    )
    battery, is_first = replace(battery, inflow_mw=inflow_mw if inflow_mw.any() else None), True
    levels_mwh = None
    if axis and solved_mwh is not None:
        first_hour = np.arange(len(axis.by_hour))[window.hours_of(axis.by_hour, note)][0]
        edges = (60 * first_hour + timeline.step_minutes * np.arange(len(timeline) + 1)) / axis.step_minutes
        levels_mwh, is_first = np.interp(edges, np.arange(len(solved_mwh)), solved_mwh), first_hour == 0
        battery = replace(battery, is_cyclic=battery.is_cyclic and timeline.hours == len(axis.by_hour), is_solved=True)
    elif battery.is_cyclic or inflow_mw.any():
        levels_mwh = _steady_levels_mwh(battery, inflow_mw, timeline)
    if levels_mwh is not None:
        battery = replace(battery, initial_mwh=float(levels_mwh[0]), target_mwh=levels_mwh[1:])
    if is_first and not storage.battery.is_cyclic:  # PyPSA takes no standing loss from an initial level
        return replace(battery, initial_mwh=battery.initial_mwh / (1 - battery.standing_loss) ** timeline.step_hours)
    return battery


def _with_usable_ratings(battery: Battery, hours: float) -> Battery:
    """A link that costs nothing to build gets any size at all, and the solvers stall on one of millions of MW."""
    most_mw = battery.energy_mwh / hours
    return replace(
        battery,
        power_mw=min(battery.power_mw, most_mw * battery.efficiency_out),
        charge_mw=min(battery.max_charge_mw, most_mw / battery.efficiency_in),
    )


def _steady_levels_mwh(battery: Battery, inflow_mw: Floats, timeline: Timeline) -> Floats:
    """The levels, from the run's start on, at which it gives out all that it has at one rate, as far as it has room.

    A cyclic store has only its inflow to give, and its levels lie evenly about half full.
    """
    received_mwh = np.cumsum(np.append(0.0, inflow_mw)) * timeline.step_hours + battery.initial_mwh
    levels_mwh = received_mwh - np.linspace(0.0, received_mwh[-1], len(received_mwh))
    if battery.is_cyclic:
        levels_mwh += np.clip((battery.energy_mwh - levels_mwh.max() - levels_mwh.min()) / 2, 0.0, battery.energy_mwh)
    return np.asarray(np.clip(levels_mwh, 0.0, battery.energy_mwh))
