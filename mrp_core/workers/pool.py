"""`Workers`: hands each task to the best place that is up, and to the next if it is lost there."""

import contextlib
import logging
import os
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError, ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from mrp_core.errors import InputError
from mrp_core.workers.cluster import Cluster, connect, is_client
from mrp_core.workers.places import LocalProcesses, Place, Processes, Threads
from mrp_core.workers.task import Call, Lost, Missing, Shared

if TYPE_CHECKING:
    from distributed import Client

ExecutorLike: TypeAlias = "Executor | Client | str | None"

_Value = TypeVar("_Value")


class Workers:
    """Runs pure functions. Use it in a `with` block, whose end abandons what is unfinished.

    executor: a `concurrent.futures.Executor`, a Dask client, or the address of a Dask scheduler.
        Without one, or once it fails, tasks run on local cores.
    threads: how many local cores to use. By default, all.
    processes: whether local tasks need processes of their own, because they hold the GIL.
    warn: called, from any thread, with each fault of the workers. By default they are logged.
    """

    def __init__(
        self,
        executor: ExecutorLike = None,
        threads: int | None = None,
        *,
        processes: bool = False,
        warn: Callable[[str], None] | None = None,
    ) -> None:
        threads = threads or cores()
        self._tell, self._told = warn or logging.getLogger("mrp").warning, set[str]()
        self._attempts: dict[Future[Any], Future[Any] | None] = {}
        self._lock = threading.RLock()
        self._exits = contextlib.ExitStack()
        self._places = [] if executor is None else [self._place_of(executor)]
        if processes and threads > 1:
            self._places.append(LocalProcesses(threads))
        own = 1 if processes else threads
        self._places.append(Threads(ThreadPoolExecutor(own, "mrp-task"), own, owned=True))
        for place in self._places:
            self._exits.callback(place.close)

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def count(self) -> int:
        """How many tasks can run at once now. It changes as a cluster's workers come and go."""
        return self._best().count or 1

    @property
    def local(self) -> bool:
        """Whether tasks now run on threads of this process, where nothing is copied or sent."""
        return isinstance(self._best(), Threads)

    def share(self, value: _Value) -> Shared[_Value]:
        """A handle to give `submit` in place of `value`, which goes to each worker once."""
        return Shared(value)

    def submit(self, function: Callable[..., _Value], *args: Any) -> Future[_Value]:
        """Begin `function(*args)`, which must not change its arguments, and may be run twice.

        The future fails only if the function raises. It can be cancelled until it is done.
        """
        future: Future[_Value] = Future()
        self._attempts[future] = None
        future.add_done_callback(self._forget)
        self._start(Call(function, args), future, self._best())
        return future

    def close(self) -> None:
        """Cancel every unfinished task. An executor or client that was given stays open."""
        for future in list(self._attempts):
            future.cancel()
        self._exits.close()

    def _place_of(self, executor: ExecutorLike) -> Place:
        if isinstance(executor, str):
            executor = self._exits.enter_context(connect(executor))
        if is_client(executor):
            return Cluster(executor, self._warn)
        if not isinstance(executor, Executor):
            raise InputError(
                "executor: must be a concurrent.futures.Executor, a Dask client or a scheduler's "
                f"address, found {type(executor).__name__}"
            )
        count = getattr(executor, "_max_workers", None) or cores()  # there is no public way to ask
        if isinstance(executor, ThreadPoolExecutor):
            return Threads(executor, count, owned=False)
        return Processes(executor.submit, count)

    def _best(self, after: Place | None = None) -> Place:
        rest = self._places[self._places.index(after) + 1 :] if after else self._places
        return next((place for place in rest if place.count), self._places[-1])

    def _start(
        self, task: Call, future: Future[Any], place: Place, needy: str | None = None
    ) -> None:
        if future.done():
            return
        try:
            attempt = place.start(task, needy)
        except Exception as error:  # it cannot be pickled, or the executor is shut down or broken
            if place is self._places[-1]:
                future.cancel()
            else:
                self._move(task, future, place, Lost(f"a task could not be sent ({error})"))
            return
        with self._lock:
            if wanted := future in self._attempts:
                self._attempts[future] = attempt
        attempt.add_done_callback(partial(self._settle, task, future, place))
        if not wanted:
            attempt.cancel()

    def _settle(self, task: Call, future: Future[Any], place: Place, attempt: Future[Any]) -> None:
        if future.done():
            return
        with contextlib.suppress(InvalidStateError):  # cancelled in the meantime
            try:
                result = place.result(attempt)
            except Missing as missing:
                self._start(task, future, place, missing.args[0])
            except Lost as lost:
                self._move(task, future, place, lost)
            except Exception as error:
                future.set_exception(error)
            else:
                future.set_result(result)

    def _move(self, task: Call, future: Future[Any], place: Place, lost: Lost) -> None:
        self._warn(f"{lost}; the work goes on locally")
        self._start(task, future, self._best(after=place))

    def _forget(self, future: Future[Any]) -> None:
        with self._lock:
            attempt = self._attempts.pop(future)
        if future.cancelled():
            future.set_running_or_notify_cancel()  # wakes whoever waits for it
            if attempt:
                attempt.cancel()

    def _warn(self, text: str) -> None:
        with self._lock:
            if text not in self._told:
                self._told.add(text)
                self._tell(text)


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
