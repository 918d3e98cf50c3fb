"""What would change PyPSA's answer and has no counterpart in this market."""

import numpy as np

from repmarket.scenarios.readers.pypsa.attributes import Value
from repmarket.scenarios.readers.pypsa.parts import Part


def refuse_unsupported(parts: list[Part], version: tuple[int, ...]) -> None:
    """`parts` are of one kind."""
    if not parts:
        return
    kind = parts[0].kind
    way_out = "or leave it out with system.without"
    if kind.noun == "storage unit":
        way_out += " or system.batteries = false"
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
