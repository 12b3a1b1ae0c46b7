"""Where a task can run, short of a cluster: threads, and the processes of an `Executor`."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any, Protocol

from mrp_core.workers.task import Call, Lost, execute, unpack


class Place(Protocol):
    """Somewhere that runs tasks. `count` is how many at once, and 0 while it can run none."""

    count: int

    def start(self, task: Call, needy: str | None) -> Future[Any]:
        """Begin a task. `needy` names a worker that lacked its shared values, which then go too."""

    def result(self, attempt: Future[Any]) -> Any:
        """The result of a finished attempt. Raises what the task raised, or Missing or Lost."""

    def close(self) -> None:
        """Let go of what was made here, without waiting for tasks."""


class Threads:
    """Threads of this process, which read a task's arguments where they lie."""

    def __init__(self, executor: Executor, count: int, *, owned: bool) -> None:
        self.count = count
        self._executor, self._owned = executor, owned

    def start(self, task: Call, needy: str | None) -> Future[Any]:
        return self._executor.submit(task)

    def result(self, attempt: Future[Any]) -> Any:
        if attempt.cancelled():
            raise Lost("the executor was shut down")
        return attempt.result()

    def close(self) -> None:
        if self._owned:
            self._executor.shutdown(wait=False)


class Processes:
    """Any other executor. It is given up after its first failure."""

    def __init__(self, submit: Callable[..., Future[Any]], count: int) -> None:
        self.count = count
        self._submit = submit

    def start(self, task: Call, needy: str | None) -> Future[Any]:
        values = [shared.packed for shared in task.shared.values()] if needy else []
        return self._submit(execute, *task.pack(), *values)

    def result(self, attempt: Future[Any]) -> Any:
        if attempt.cancelled() or attempt.exception():
            self.count = 0
            why = "it was shut down" if attempt.cancelled() else type(attempt.exception()).__name__
            raise Lost(f"a pool of processes failed ({why})")
        return unpack(attempt.result())

    def close(self) -> None:
        pass


class LocalProcesses(Processes):
    """Processes made for the first task. loky's, unlike Python's own, need no `__main__` guard."""

    def __init__(self, count: int) -> None:
        super().__init__(self._submit_to_pool, count)
        self._pool: Any = None
        self._lock = threading.Lock()

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)

    def _submit_to_pool(self, *call: Any) -> Future[Any]:
        import loky

        with self._lock:
            self._pool = self._pool or loky.ProcessPoolExecutor(
                self.count,
                initializer=_serve,
                initargs=(os.getpid(),),
                # loky would take a large policy for a leak, warn, and start the worker again.
                env={"OPENBLAS_NUM_THREADS": "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"},
            )
        # loky cannot kill its workers while it holds a cancelled future, so it keeps its own.
        attempt: Future[Any] = Future()
        attempt.set_running_or_notify_cancel()

        def relay(done: Future[Any]) -> None:
            if error := done.exception():
                attempt.set_exception(error)
            else:
                attempt.set_result(done.result())

        with _without_interrupts():
            self._pool.submit(*call).add_done_callback(relay)
        return attempt


@contextlib.contextmanager
def _without_interrupts() -> Iterator[None]:
    """A process that is started in the block does not hear Ctrl-C, even before it can ignore it."""
    before = (
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT}) if os.name == "posix" else None
    )
    try:
        yield
    finally:
        if before is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(parent: int) -> None:
    """In a local process: leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere, an orphan keeps its parent's id
        threading.Thread(target=watch, daemon=True).start()
