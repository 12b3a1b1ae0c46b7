"""Work that nobody need wait for at the end."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

ABANDONABLE = "mrp-abandonable"  # names a thread that an error or a stop may leave at work
LOADING = "loading kernels (the first run compiles them)"

_Out = TypeVar("_Out")


def abandonable(work: Callable[[], _Out]) -> Future[_Out]:
    """Do `work` in a thread that, unlike those of a pool, does not keep the process alive."""
    future: Future[_Out] = Future()
    threading.Thread(target=settle, args=(future, work), name=ABANDONABLE, daemon=True).start()
    return future


def told_of(work: Callable[[], _Out], tell: Callable[[float], None], period: float) -> _Out:
    """The result of `work`. Meanwhile `tell` is given the seconds so far, once in each `period`."""
    future, began = abandonable(work), time.monotonic()
    while not wait([future], period).done:
        tell(time.monotonic() - began)
    return future.result()


def settle(future: Future[_Out], work: Callable[[], _Out]) -> None:
    """Give `future` the result of `work`, or what it raises."""
    try:
        future.set_result(work())
    except BaseException as error:
        future.set_exception(error)
