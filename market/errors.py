"""The one error that every layer raises for a mistake that the user can mend."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Says what is wrong, where, and what to do. The command line shows it without a traceback."""


def suggest(word: object, known: Iterable[object]) -> str:
    """The end of a message about an unknown name: the nearest known one, or a short list."""
    names = {str(name).lower(): str(name) for name in known}
    if near := difflib.get_close_matches(str(word).lower(), names, n=1):
        return f'; did you mean "{names[near[0]]}"?'
    listed = list(names.values())
    return f"; known: {', '.join(listed[:8])}{', ...' if len(listed) > 8 else ''}" if listed else ""
