"""Keeping users' names whole on the command line, whatever the locale."""

import os
import sys
from typing import TextIO

from repmarket.market.errors import InputError


def leave_ascii_locale() -> None:
    """Start the command again in Python's UTF-8 mode if file names and arguments can only be ASCII.

    Python does so by itself in the C locale unless it is told not to, and the mode cannot be set once it has started.
    """
    if sys.getfilesystemencoding() == "ascii" and sys.executable:
        command = [sys.executable, "-X", "utf8", *sys.orig_argv[1:]]
        os.execve(sys.executable, command, {**os.environ, "PYTHONUTF8": "1"})  # the variable is for the workers


def check_is_text(option: str, argument: str) -> None:
    """Refuse an argument whose bytes Python could not decode, since it could not be stored."""
    try:
        argument.encode()
    except UnicodeEncodeError:
        encoding = sys.getfilesystemencoding()
        raise InputError(f"{option} {argument}: is not valid {encoding}; set the terminal to that encoding") from None


def set_up_output() -> None:
    """Write UTF-8 to files and pipes. A terminal keeps its encoding, and shows what that lacks as escapes."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


def csv_output() -> TextIO:
    """Give standard output as CSV needs it: in UTF-8, and with the line breaks inside cells left as they are."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    return sys.stdout
