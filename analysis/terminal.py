"""What the commands print. Results go to standard output; progress and warnings to standard error."""

import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from repmarket.analysis.notebook import NotebookProgress, in_notebook

if TYPE_CHECKING:
    from repmarket.analysis.summary import Standings

_WIDTH, _NAME_WIDTH, _HEADING_WIDTH = 100, 48, 11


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


def print_standings(found: "Standings") -> None:
    footnote = _print_figures(found)
    if found.remarks:
        print(textwrap.fill(" ".join(found.remarks), _WIDTH))
    if footnote:
        tell(textwrap.fill(footnote, _WIDTH))


def _print_figures(found: "Standings") -> str:
    """A few runs side by side. Else a row for each, ranked, with as many of the most telling figures as fit.

    Returns what there is to say of the ranking.
    """
    from rich.cells import cell_len, chop_cells

    from repmarket.analysis.summary import SIDE_BY_SIDE

    columns = [["", *(each.heading for each in found.measures)]]
    columns += [[name, *(each.cells[entry] for each in found.measures)] for entry, name in enumerate(found.names)]
    if len(found.names) <= SIDE_BY_SIDE and sum(max(map(cell_len, cells)) + 2 for cells in columns) - 2 <= _WIDTH:
        header, *rows = zip(*columns, strict=True)
        print_table(header, rows, labels=1)
        return ""

    found = found.ranked()
    names = [chop_cells(cell_text(name), _NAME_WIDTH) or [""] for name in _without_common_name(found.names)]
    room = _WIDTH - max(3, *(cell_len(line) for name in names for line in name))
    shown: list[tuple[list[str], list[str]]] = []
    left_out: list[str] = []
    for measure in found.telling():
        heading = [*textwrap.wrap(measure.label, _HEADING_WIDTH), *([f"({measure.unit})"] if measure.unit else [])]
        width = 2 + max(map(cell_len, heading + measure.cells))
        if width <= room and not left_out:
            room, shown = room - width, [*shown, (heading, measure.cells)]
        else:
            left_out.append(measure.label)
    rows = [
        (line, *(cells[entry] if number == 0 else "" for _, cells in shown))
        for entry, name in enumerate(names)
        for number, line in enumerate(name)
    ]
    print_table(["Run", *("\n".join(heading) for heading, _ in shown)], rows, labels=1, header_lines=True)
    ranking = f"Ranked by {found.ranked_by.label.lower()}." if found.ranked_by else ""
    more = f" The report and the views also have: {'; '.join(left_out)}." if left_out else ""
    return ranking + more


def _without_common_name(names: list[str]) -> list[str]:
    """The runs of one sweep differ only within their brackets."""
    parts = [re.fullmatch(r"([^\[]*)\[(.*)\]", name) for name in names]
    if all(parts) and len({part[1] for part in parts if part}) == 1:
        return [part[2] for part in parts if part]
    return names


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[Any]], *, labels: int | None = None, header_lines: bool = False
) -> None:
    """Plain columns that are never cut short. The first `labels` are set left; by default, all that hold text."""
    from rich.cells import cell_len

    values = list(rows)
    stacks = [name.split("\n") if header_lines else [name] for name in header]
    depth = max(map(len, stacks), default=1)
    headers = [[stack[row] if -row <= len(stack) else "" for stack in stacks] for row in range(-depth, 0)]
    lines = [[cell_text(value) for value in row] for row in (*headers, *values)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    texts = [
        any(isinstance(row[n], str) for row in values) if labels is None else n < labels for n in range(len(header))
    ]
    lines.insert(depth, ["-" * width for width in widths])
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        print(
            "  ".join(
                cell + gap if left else gap + cell for cell, gap, left in zip(line, gaps, texts, strict=True)
            ).rstrip()
        )


def cell_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.2f}" if abs(value) >= 1e6 else f"{value:.8g}"
    return "NULL" if value is None else re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(value))
