"""How a HiGHS model is made and run, so that Ctrl-C stops a long call and a finished model's memory is freed.

Python hears no signal while its main thread is inside HiGHS. So a call that may be long runs on a second thread, while
the main one waits. HiGHS's callbacks would do without that thread, but each would have to wait for the interpreter's
lock, at every pivot. They are therefore switched on only to stop it.
"""

import os
import threading
from concurrent.futures import Future, wait
from functools import cache
from queue import SimpleQueue
from typing import Any

import highspy

_SHORT_ROWS = 2_000  # an LP with fewer is done before anyone loses patience
_LISTEN_SECONDS = 0.1  # on Windows, a wait hears Ctrl-C only when it ends
_STOP_SECONDS = 2.0
_KIND = highspy.cb.HighsCallbackType
_INTERRUPTS = (_KIND.kCallbackSimplexInterrupt, _KIND.kCallbackIpmInterrupt, _KIND.kCallbackMipInterrupt)

_Calls = SimpleQueue[tuple[highspy.Highs, Future[Any]]]


def new_highs() -> highspy.Highs:
    """Make an empty model, which is freed as soon as nothing refers to it."""
    highs = highspy.Highs()
    highs.setCallback(_interrupt, None)
    highs.callbacks.clear()  # in highspy 1.11 they refer back to it, and the garbage collector cannot see its size
    return highs


def run_highs(highs: highspy.Highs, *, is_search: bool = False) -> None:
    """Solve a model from `new_highs`. After Ctrl-C, the model is of no further use."""
    if (not is_search and highs.getNumRow() < _SHORT_ROWS) or threading.current_thread() is not threading.main_thread():
        highs.run()
        return
    call: Future[Any] = Future()
    try:
        _solver_thread(os.getpid()).put((highs, call))
        while not wait([call], _LISTEN_SECONDS).done:
            pass
    except BaseException:
        for kind in _INTERRUPTS:
            highs.startCallback(kind)
        # Some phases, such as presolve, make no callback. The thread is then left to stop once they are over.
        if not wait([call], _STOP_SECONDS).done:
            _solver_thread.cache_clear()
        raise
    call.result()


def _interrupt(_kind: int, _message: str, _told: Any, asked: Any, _data: None) -> None:
    asked.user_interrupt = True


@cache
def _solver_thread(_process: int) -> _Calls:
    """Start the thread, and return its queue. A forked process inherits no threads, so it needs its own.

    The thread is kept, because HiGHS starts workers for each new one. An executor's thread would hold up the exit.
    """
    calls: _Calls = SimpleQueue()

    def serve() -> None:
        while True:
            _answer(*calls.get())

    threading.Thread(target=serve, name="HiGHS", daemon=True).start()
    return calls


def _answer(highs: highspy.Highs, call: Future[Any]) -> None:
    try:
        call.set_result(highs.run())
    except Exception as error:
        call.set_exception(error)
