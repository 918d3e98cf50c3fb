"""The look that all figures share."""

import io
import textwrap
from collections.abc import Iterable
from itertools import accumulate, cycle, product
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from repmarket.analysis.palette import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, YELLOW

FUELS = {
    "nuclear": PURPLE,
    "coal": BLACK,
    "gas": ORANGE,
    "oil": "#7F4F24",
    "hydro": BLUE,
    "wind": SKY,
    "solar": YELLOW,
    "storage": GREEN,
}
# From Paul Tol's muted and light palettes, for fuels that have no colour above.
_OTHER_FUELS = ("#332288", "#999933", "#882255", "#44BB99", "#EE8866", "#117733", "#AA4499", "#DDCC77", "#FFAABB")
_HATCHES = ("", "////", "....", "xxxx")
WIDTH = 9.0  # inches
_NOTE_LETTERS, _HANDLE_LETTERS = 120, 6  # across a figure, and in the place of a legend's handle
MEANS = "Means over each choice's draws"
WITH_COMMAS = "{x:z,.10g}"

RC: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "grid.color": "#E8E8E8",
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # "$" is money here, and users' names are only text
}


class NothingToShow(Exception):
    """The results hold no data for this figure. The message says what it needs."""


def need(condition: Any, what: str) -> None:
    if not condition:
        raise NothingToShow(what)


class _ShownFigure(Figure):
    """A notebook draws a plain Figure only once pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        with rc_context(RC):
            self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = _ShownFigure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def label(name: object, width: int = 40) -> str:
    return textwrap.fill(str(name), width, max_lines=2, placeholder="…")


def fuel_looks(fuels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """How to draw the bars of each fuel, so that they can be told apart whatever a system calls them."""
    known = FUELS | {"unknown": GREY}
    looks = cycle(product(_HATCHES, _OTHER_FUELS))
    return {fuel: {"color": colour} for fuel, colour in known.items()} | {
        fuel: {"color": colour, "hatch": hatch, "edgecolor": "white"}
        for fuel, (hatch, colour) in zip(sorted(set(fuels) - set(known)), looks, strict=False)
    }


def fuel_label(fuel: str) -> str:
    """The space keeps Matplotlib from hiding a name that starts with an underscore."""
    return " unknown fuel" if fuel == "unknown" else f" {fuel}"


def add_note(figure: Figure, note: str) -> None:
    """A figure travels without its page, so it says above itself what a reader must know."""
    lines = textwrap.wrap(note, _NOTE_LETTERS)
    figure.suptitle("\n".join([*figure.get_suptitle().splitlines(), *lines]), fontsize=9)
    figure.set_figheight(figure.get_figheight() + 0.17 * len(lines))


def legend_below(figure: Figure, axis: Axes, columns: int = 5) -> None:
    handles, labels = axis.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    widths = sorted((max(map(len, text.split("\n"))) + _HANDLE_LETTERS for text in unique), reverse=True)
    columns = min(columns, max(sum(letters <= _NOTE_LETTERS for letters in accumulate(widths)), 1))
    figure.legend(unique.values(), unique.keys(), loc="outside lower center", ncols=min(columns, len(unique)))
