"""Work that nobody need wait for at the end."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

ABANDONABLE = "mrp-abandonable"  # names a thread that an error or a stop may leave at work

_Out = TypeVar("_Out")


def abandonable(work: Callable[[], _Out]) -> Future[_Out]:
    """Do `work` in a thread that, unlike those of a pool, does not keep the process alive."""
    future: Future[_Out] = Future()

    def do() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=do, name=ABANDONABLE, daemon=True).start()
    return future
