"""What a reader must know beside a net present value: what it values, and whether it rests on a short run."""

from collections.abc import Sequence

SHORT_RUN_HOURS = 7884  # nine tenths of a year

SHORT_RUN = "rest on only {hours}, scaled to a year, and a whole year may differ widely"

_SCOPES = {
    "electrolyzer": "the electrolyzer alone, with own power at what it would have earned without it",
    "site": "the whole site, with its farms and battery",
}


def valuation_remarks(plants: Sequence[tuple[str, int]]) -> list[str]:
    """Each plant that has an investment gives its scope and the length of its run."""
    remarks, scopes, hours = [], {scope for scope, _ in plants}, [hours for _, hours in plants]
    if valued := [text for scope, text in _SCOPES.items() if scope in scopes]:
        both = "either " * (len(valued) > 1)
        remarks.append(f"The investment's figures value {both}{', or '.join(valued)}.")
    if short := [each for each in hours if each < SHORT_RUN_HOURS]:
        which = "They" if len(short) == len(hours) else f"Those of {len(short):,} of the {len(hours):,} plants"
        length = " to ".join(f"{each:,}" for each in sorted({min(short), max(short)}))
        remarks.append(f"{which} {SHORT_RUN.format(hours=f'{length} hour' + 's' * (length != '1'))}.")
    return remarks
