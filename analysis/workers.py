"""What a helper process does so that it never outlives the command that started it."""

import multiprocessing
import os
import threading


def end_with_parent() -> None:
    """End this process, which `multiprocessing` has started, as soon as its parent has ended for whatever reason."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
