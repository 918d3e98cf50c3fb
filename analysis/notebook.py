"""What a Jupyter notebook shows: progress, and a summary of results."""

import sys
import time
from collections.abc import Sequence
from html import escape
from typing import Any

_SECONDS_BETWEEN_UPDATES = 0.2


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class NotebookProgress:
    """A plain HTML bar, which needs no widgets."""

    def __init__(self) -> None:
        self._handle: Any = None
        self._shown_at = 0.0

    def __call__(self, done: float, runs: int) -> None:
        from IPython.display import display

        if done < runs and time.monotonic() < self._shown_at + _SECONDS_BETWEEN_UPDATES:
            return
        text = f"Simulating: {int(done)} of {runs} done"
        bar = {"text/plain": text, "text/html": f'<progress value="{done:.3f}" max="{runs}"></progress> {text}'}
        if self._handle is None:
            self._handle = display(bar, raw=True, display_id=True)
        else:
            self._handle.update(bar, raw=True)
        self._shown_at = time.monotonic()


def html_summary(file: str, runs: int, table: Sequence[Sequence[str]], remarks: str, views: Sequence[str]) -> str:
    """`table` has a header and rows, each of which starts with its label."""
    header, *rows = ([escape(cell) for cell in row] for row in table)
    body = "".join(f"<tr><th>{label}</th><td>{'</td><td>'.join(cells)}</td></tr>" for label, *cells in rows)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(file)}</b>: {runs:,} run{"s" * (runs != 1)}</p>'
        f"<table><thead><tr><th>{'</th><th>'.join(header)}</th></tr></thead><tbody>{body}</tbody></table>"
        f"{f'<p>{escape(remarks)}</p>' if remarks else ''}"
        f"<p>Views for <code>.table(name)</code>: {', '.join(views)}</p></div>"
    )
