"""Drawing the figures into files. Matplotlib is slow at it, so the work can be shared between processes."""

import multiprocessing
import os
import signal
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from repmarket.analysis.report.catalogue import ENTRIES, styled
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.style import NothingToShow
from repmarket.analysis.workers import end_with_parent

_DPI = 200
_MOST_PROCESSES = 4


def save_figures(context: Context, out: Path, may_fork: bool) -> dict[str, str | None]:
    """Write each figure as a PDF and a PNG. Returns for each what it lacks, which is None if it has been drawn.

    Forking spares each process the imports. It is safe only on Linux, in a program without threads or open databases.
    """
    save = partial(_save, context, out)
    cores = len(os.sched_getaffinity(0)) if may_fork and sys.platform == "linux" else 1
    if cores == 1:
        return dict(zip(ENTRIES, map(save, ENTRIES), strict=True))
    with ProcessPoolExecutor(min(cores, _MOST_PROCESSES), multiprocessing.get_context("fork"), _start_worker) as pool:
        return dict(zip(ENTRIES, pool.map(save, ENTRIES), strict=True))


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # so that Ctrl-C ends it without a traceback
    end_with_parent()


def _save(context: Context, out: Path, name: str) -> str | None:
    with styled():
        try:
            figure = ENTRIES[name].draw(context)
        except NothingToShow as missing:
            return str(missing)
        figure.set_dpi(_DPI)
        if layout := figure.get_layout_engine():  # once for both files, where each would do it again
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(out / f"{name}.pdf", metadata={"CreationDate": None})
        figure.savefig(out / f"{name}.png", dpi=_DPI, pil_kwargs={"compress_level": 3})
    return None
