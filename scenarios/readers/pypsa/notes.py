"""What was taken from a network and what was left, where the results may not be what PyPSA gave."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.grid.graph import BusId
from repmarket.scenarios.readers.case import Case, CaseOptions
from repmarket.scenarios.readers.pypsa.generators import sheds_load
from repmarket.scenarios.readers.pypsa.parts import Part, PypsaNetwork
from repmarket.scenarios.readers.pypsa.refusals import is_co2_limit, limits_operation

Parts = Mapping[str, list[Part]]

_FOSSIL = r"(?i).*(coal|lignite|oil|diesel|peat|[oc]cgt|(?<![a-z])gas).*"


def departures(network: PypsaNetwork, parts: Parts, case: Case, options: CaseOptions) -> Iterator[str]:
    """`parts` are those that the case was made from."""
    yield from network.clock.remarks
    yield from _of_the_solution(network, parts, case.snapshots.solved_lmp if case.snapshots else {})
    yield from _of_commitment(network, parts, case, options)
    if network.version:
        yield from _of_filled_in_defaults(parts, case)
    kept = {each.name for each in case.units} | {each.name for each in case.batteries}
    if idle := [
        p.name for kind in ("generators", "storage_units", "stores") for p in parts[kind] if p.name not in kept
    ]:
        yield f"{_some(idle, 'generators or stores')} are rated at 0 MW or hold nothing, and are left out"
    if shedders := [part.name for part in parts["generators"] if sheds_load(part) and part.name in kept]:
        yield (
            f"{_some(shedders, 'generators')} stand for shed load, and count as generation at their own cost; leave"
            " them out with system.without to shed at market.shed_price"
        )
    if fuels := _stores_of_fuel(network, parts):
        yield (
            f"{_some(fuels, 'stores')} hold a carrier with co2_emissions. PyPSA counts what they give up as emitted,"
            " but here only generators emit and pay the carbon price"
        )
    leaking = [battery.name for battery in case.batteries if battery.standing_loss]
    if leaking and max(network.clock.lengths_s) > 60 * max(network.clock.step_minutes, 60):
        yield (
            f"{_some(leaking, 'stores')} have a standing loss, which is taken in each of a snapshot's steps. PyPSA"
            " takes none from what was charged within the snapshot, so a store that was just large enough can run short"
        )
    if empty := [part.name for part in parts["loads"] if not part.has("p_set")]:
        yield f"{_some(empty, 'loads')} have no p_set and draw nothing"
    if others := sorted({part.text("carrier") for part in parts["buses"]} - {"AC", "DC"}):
        yield (
            f"buses of {', '.join(others)} are part of the one market, so total load and mean prices include them, and"
            " a zone or a copper plate ignores the limits and losses of the links inside it"
        )
    has_angles = any(line.shift_rad for line in case.grid.lines) or any(
        part.number("v_ang_max", infinite=True) < 360 for part in (*parts["lines"], *parts["transformers"])
    )
    if has_angles and network.version and network.version < (1, 4):
        yield "phase shifts and v_ang_max count as in PyPSA 1.4; the release that wrote this file may have ignored them"


def _stores_of_fuel(network: PypsaNetwork, parts: Parts) -> list[str]:
    emitting = {carrier.name for carrier in parts["carriers"] if carrier.number("co2_emissions")}
    of_bus = {bus.name: bus.text("carrier") for bus in network.parts["buses"]}
    return [
        part.name
        for kind, cyclic in (("storage_units", "cyclic_state_of_charge"), ("stores", "e_cyclic"))
        for part in parts[kind]
        if not part.flag(cyclic) and emitting & {part.text("carrier"), of_bus.get(part.text("bus"))}
    ]


def _of_the_solution(network: PypsaNetwork, parts: Parts, solved_lmp: Mapping[BusId, Floats]) -> Iterator[str]:
    if grown := [part.name for of_kind in network.parts.values() for part in of_kind if part.is_extendable]:
        yield f"{_some(grown, 'extendable components')} have their optimised capacities, and no capital cost counts"
        if solved_lmp:
            yield (
                f"its own prices, of {np.mean([*solved_lmp.values()]):,.2f} on average over buses and time, also pay"
                " for those capacities. The prices of a dispatch need not, so they can be far lower, or jump where"
                " rounding leaves a capacity short"
            )
    if network.has_losses:
        yield "it was solved with losses on its lines. Unless market.losses = true, they are left out here"
    for limit in parts["global_constraints"]:
        mu, text = limit.number("mu"), f'the global constraint "{limit.name}" is left out'
        if not limits_operation(limit):
            yield f"{text}, as it limits only what is built"
        elif abs(mu) < 1e-6:
            yield f"{text}; it did not bind, as its shadow price is 0"
        elif is_co2_limit(limit) and (limit.text("sense") == "<=" or mu < 0):  # old releases give the other sign
            yield (
                f"{text}, and its shadow price is {abs(mu):,.2f} a tonne. That price gives PyPSA's cost with carbon,"
                " but where it makes two fuels equally dear, their shares and the emissions can be far from PyPSA's. To"
                f" use it, set market.carbon_price = {abs(mu):.10g}"
            )
        else:
            yield f"{text}, although it binds at a shadow price of {mu:g}, so the dispatch is not PyPSA's"


def _of_commitment(network: PypsaNetwork, parts: Parts, case: Case, options: CaseOptions) -> Iterator[str]:
    terms = {unit.name: unit.commitment for unit in case.units if unit.commitment}
    switching = [name for name, each in terms.items() if each.switches]
    if switching and not options.commitment:
        yield (
            f"{_some(switching, 'generators')} are committable; their minimum outputs, times, start costs and ramps"
            " count only with market.commitment = true"
        )
    minimum_mw = case.snapshots.minimum_mw if case.snapshots else {}
    least_mw = {name: minimum_mw[name].max() if name in minimum_mw else terms[name].min_mw for name in switching}
    raised = [name for name in switching if min(terms[name].start_mw, terms[name].stop_mw) < least_mw[name] - 1e-9]
    if raised and options.commitment:
        yield (
            "a limit on starting or stopping that is below the minimum output is raised to it, whereas PyPSA never"
            f" lets such a unit start or stop: {', '.join(raised)}"
        )
    if terms and len(set(network.clock.lengths_s)) > 1:
        yield (
            "ramps and minimum times count snapshots, which are of unequal length, so each is taken as their mean of"
            f" {network.clock.snapshot_hours:.3g} h"
        )


def _of_filled_in_defaults(parts: Parts, case: Case) -> Iterator[str]:
    """An export writes a whole column once one row differs from the default, so a default looks like a statement."""
    clean = {unit.name for unit in case.units if unit.co2_t_per_mwh == 0 and unit.capacity_mw > 0}
    fossil = [part for part in parts["generators"] if re.fullmatch(_FOSSIL, part.text("carrier"))]
    if carriers := sorted({part.text("carrier") for part in fossil if part.name in clean}):
        yield (
            f"{', '.join(carriers)} emits nothing, as co2_emissions is PyPSA's default of 0; if that was never meant,"
            " set system.co2_t_per_mwh"
        )
    if lossless := [part.name for part in fossil if part.given.get("efficiency") == 1]:
        yield (
            f"{_some(lossless, 'generators')} burn fuel at PyPSA's default efficiency of 1, so their fuel prices and"
            " emission factors count per MWh of electricity"
        )


def _some(names: Sequence[str], what: str) -> str:
    return f'{len(names)} {what}, such as "{names[0]}",'
