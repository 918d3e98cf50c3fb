"""A limit of one BLAS thread while repmarket computes. Its arrays are small, and idle threads spin after a product."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (it loads SciPy's own BLAS, which must be there to be found)
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_callers: list[object] = []
_limit = ExitStack()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread. The setting is the process's, so the last caller to leave puts back the user's."""
    caller = object()
    try:
        with _lock:
            _callers.append(caller)
            if len(_callers) == 1:
                _limit.enter_context(_libraries().limit(limits=1))
        yield
    finally:
        with _lock:
            _callers[:] = [other for other in _callers if other is not caller]
            if not _callers:
                _limit.close()


@cache
def _libraries() -> ThreadpoolController:
    """Find the BLAS libraries once, since that takes longer than a round."""
    return ThreadpoolController().select(user_api="blas")
