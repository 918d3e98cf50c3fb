"""What the commands print. Results go to standard output; progress and warnings to standard error."""

import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from repmarket.analysis.notebook import NotebookProgress, in_notebook

if TYPE_CHECKING:
    from repmarket.analysis.ranking import Standings

_WIDTH, _NAME_WIDTH, _HEADING_WIDTH, _BAR_WIDTH = 100, 48, 11, 10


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
    from repmarket.analysis.comparison import lead

    footnote = _print_figures(found)
    if found.remarks:
        print(textwrap.fill(" ".join(found.remarks), _WIDTH))
    if found.has_draws:
        _print_distributions(found.ranked())
    if verdict := lead(found):
        print(textwrap.fill(verdict, _WIDTH, break_on_hyphens=False))
    _print_tornado(found)
    if footnote:
        tell(textwrap.fill(footnote, _WIDTH))


def _print_distributions(found: "Standings") -> None:
    if (measure := found.ranked_by) is None:
        return
    rows, digits = [], 0 if any(abs(value or 0) >= 10_000 for value in measure.values) else 2
    for entry, name in enumerate(_without_common_name(found.names)):
        if each := measure.distribution(entry):
            numbers = each.mean, each.mean_low, each.mean_high, each.p10, each.p50, each.p90
            rows.append([name, f"{each.draws:,}", *("-" if x is None else f"{x:z,.{digits}f}" for x in numbers)])
    print()
    _print_named([measure.heading, "Draws", "Mean", "Mean, 95%\nfrom", "to", "P10", "P50", "P90"], rows)


def _print_tornado(found: "Standings") -> None:
    from repmarket.analysis.comparison import tornado

    if (chart := tornado(found)) is None:
        return
    widest = max(abs(bar.change) for bar in chart.bars) or 1.0
    rows = []
    for number, bar in enumerate(chart.bars):
        drawn = "#" * round(_BAR_WIDTH * abs(bar.change) / widest)
        left, right = (drawn, "") if bar.change < 0 else ("", drawn)
        key = "" if number and chart.bars[number - 1].key == bar.key else bar.key
        numbers = f"{bar.result:z,.2f}", f"{bar.change:+z,.2f}"
        rows.append([key, cell_text(bar.value), *numbers, f"{left:>{_BAR_WIDTH}}|{right:<{_BAR_WIDTH}}"])
    print()
    print(textwrap.fill(f"Sensitivity of {cell_text(chart.name)}. {chart.heading} is {chart.centre:z,.2f}.", _WIDTH))
    _print_named(["Key", "Value", "Result", "Change", " " * (2 * _BAR_WIDTH + 1)], rows)


def _print_named(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A table whose first column is folded to leave the others their room."""
    from rich.cells import cell_len

    _, *columns = zip(header, *rows, strict=True)
    taken = sum(2 + max(cell_len(line) for cell in cells for line in cell.split("\n")) for cells in columns)
    lines = [
        [line, *(cell if number == 0 else "" for cell in cells)]
        for name, *cells in rows
        for number, line in enumerate(_folded(cell_text(name), min(max(_WIDTH - taken, 20), _NAME_WIDTH)))
    ]
    print_table(header, lines, labels=1, header_lines=True)


def _folded(name: str, width: int) -> list[str]:
    """Lines end after a comma, a colon or a bracket, and elsewhere only if a part is too long for one."""
    from rich.cells import cell_len, chop_cells

    lines = [""]
    for part in re.split(r"(?<=[,\[])|(?<=: )", name):
        for piece in [part] if cell_len(part.rstrip()) <= width else re.split(r"(?<=[ .=])(?!\d)", part):
            if cell_len((lines[-1] + piece).rstrip()) <= width:
                lines[-1] += piece
            else:
                lines += [piece] if cell_len(piece.rstrip()) <= width else chop_cells(piece, width)
    return [line.rstrip() for line in lines if line] or [""]


def _print_figures(found: "Standings") -> str:
    """A few runs side by side. Else a row for each, ranked, with as many of the most telling figures as fit.

    Returns what there is to say of the ranking.
    """
    from rich.cells import cell_len

    from repmarket.analysis.ranking import SIDE_BY_SIDE

    columns = [["", *(each.heading for each in found.measures)]]
    columns += [[name, *(each.cells[entry] for each in found.measures)] for entry, name in enumerate(found.names)]
    if len(found.names) <= SIDE_BY_SIDE and sum(max(map(cell_len, cells)) + 2 for cells in columns) - 2 <= _WIDTH:
        header, *rows = zip(*columns, strict=True)
        print_table(header, rows, labels=1)
        return ""

    found = found.ranked()
    names, first = _without_common_name(found.names), "Choice" if found.has_draws else "Run"
    room = _WIDTH - max(len(first), *(min(cell_len(name), _NAME_WIDTH) for name in names))
    shown: list[tuple[list[str], list[str]]] = []
    left_out: list[str] = []
    for measure in found.telling():
        heading = [*textwrap.wrap(measure.label, _HEADING_WIDTH), *([f"({measure.unit})"] if measure.unit else [])]
        width = 2 + max(map(cell_len, heading + measure.cells))
        if width <= room and not left_out:
            room, shown = room - width, [*shown, (heading, measure.cells)]
        else:
            left_out.append(measure.label)
    rows = [(name, *(cells[entry] for _, cells in shown)) for entry, name in enumerate(names)]
    _print_named([first, *("\n".join(heading) for heading, _ in shown)], rows)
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
