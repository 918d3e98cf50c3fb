"""What the commands print. Results go to standard output; progress and warnings to standard error."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from repmarket.analysis.notebook import NotebookProgress, in_notebook


def tell(message: str) -> None:
    print(message, file=sys.stderr)


def warn(message: str) -> None:
    tell(f"note: {message}")


@contextmanager
def progress_bar(*, shown: bool = True) -> Iterator[Callable[[float, int], None]]:
    """It appears with the first update, so that a command with nothing to run shows none."""
    if shown and in_notebook():
        yield NotebookProgress()
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    bar = Progress(
        *Progress.get_default_columns()[:-1], TimeElapsedColumn(), console=Console(stderr=True), redirect_stdout=False
    )
    task = bar.add_task("", start=False)

    def update(done: float, runs: int) -> None:
        bar.update(task, completed=done, total=runs, description=f"Simulating: {int(done)} of {runs} done")
        if shown and not bar.live.is_started:
            bar.start_task(task)
            bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], *, labels: int | None = None) -> None:
    """Plain columns that are never cut short. The first `labels` are set left; by default, all that hold text."""
    from rich.cells import cell_len

    values = list(rows)
    lines = [[_cell(value) for value in row] for row in (header, *values)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    texts = [
        any(isinstance(row[n], str) for row in values) if labels is None else n < labels for n in range(len(header))
    ]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        print(
            "  ".join(
                cell + gap if left else gap + cell for cell, gap, left in zip(line, gaps, texts, strict=True)
            ).rstrip()
        )


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.2f}" if abs(value) >= 1e6 else f"{value:.8g}"
    return "NULL" if value is None else re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(value))
