"""What would change PyPSA's answer and has no counterpart in this market."""

from collections.abc import Mapping

import numpy as np

from repmarket.scenarios.readers.pypsa.attributes import Value
from repmarket.scenarios.readers.pypsa.parts import Part, PypsaNetwork

_WAY_OUT = "or leave it out with system.without"


def refuse_unsupported(network: PypsaNetwork, parts: Mapping[str, list[Part]]) -> None:
    """Links go first, since they show that a network is sector-coupled, which is then the cause of all else."""
    for kind in sorted(parts, key=lambda kind: kind != "links"):
        if parts[kind]:
            _refuse_attributes(parts[kind], network.version)
    if network.is_solved:
        return
    if grown := [part for of_kind in parts.values() for part in of_kind if part.is_extendable]:
        attribute = next(name for name in grown[0].given if name.endswith("_extendable"))
        raise grown[0].error(
            attribute,
            f"is set{_others(grown)}, and the network is not solved, so it has no optimised capacity; export it after"
            f" n.optimize(), set this to False, {_WAY_OUT}",
        )
    for limit in filter(limits_operation, parts["global_constraints"]):
        raise limit.error(
            "",
            "is not supported, and the network is not solved, so it has no shadow price to use as market.carbon_price;"
            f" export it after n.optimize(), {_WAY_OUT}",
        )


def limits_operation(limit: Part) -> bool:
    """Whether a global constraint bears on the dispatch of given capacities."""
    return "expansion" not in limit.text("type")


def is_co2_limit(limit: Part) -> bool:
    return (limit.text("type"), limit.text("carrier_attribute")) == ("primary_energy", "co2_emissions")


def _refuse_attributes(parts: list[Part], version: tuple[int, ...]) -> None:
    """`parts` are of one kind."""
    kind = parts[0].kind
    way_out = _WAY_OUT + " or system.batteries = false" * (kind.noun in ("storage unit", "store"))
    if kind.remedy:
        raise parts[0].error("", f"this kind of component is not supported{_others(parts)}; {kind.remedy}, {way_out}")
    for attribute, (unset, cause, remedy) in kind.refused.items():
        is_old_default = attribute == "p_set" and bool(version) and version < (1,)
        if found := [part for part in parts if _is_set(part, attribute, unset, is_old_default)]:
            raise found[0].error(
                attribute, f"is set{_others(found)}, and {cause} is not supported; {remedy}, {way_out}"
            )
    for part in parts:
        for attribute in part.curves:
            raise part.error(attribute, f"is piecewise, which is not supported; give it one value, {way_out}")


def _is_set(part: Part, attribute: str, unset: Value, zero_is_unset: bool) -> bool:
    """Before PyPSA 1.0, a p_set of 0 in a component's table meant none."""
    if attribute in part.series:
        values = part.series[attribute].values
        return bool((~np.isnan(values) & (values != unset)).any())
    return attribute in part.given and part.given[attribute] != (0 if zero_is_unset else unset)


def _others(parts: list[Part]) -> str:
    return f" (here and in {len(parts) - 1:,} more)" if len(parts) > 1 else ""
