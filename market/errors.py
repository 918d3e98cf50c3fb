"""The one error that every layer raises for a mistake that the user can mend, and the parts of its messages."""

import difflib
import linecache
import traceback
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


def failing_line(error: BaseException, file: str) -> str:
    """The last line of the user's file that ran before the error, ready to follow a message."""
    if isinstance(error, SyntaxError) and error.filename == file and error.lineno:
        return show_line(file, error.lineno)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return show_line(file, frames[-1].lineno or 0) if frames else ""


def show_line(file: str, number: int) -> str:
    return f"\n  {file}, line {number}:\n    {linecache.getline(file, number).strip()}"
