"""Sharing the first run's compilation between two processes, since numba uses only one core."""

import contextlib
import subprocess
import sys
from collections.abc import Callable, Iterator

from numba.core import event

from mrp_core.workers import cores


@contextlib.contextmanager
def meanwhile(warm_up: Callable[[], None]) -> Iterator[Callable[[], bool]]:
    """If the block has to compile its kernels, have another process call `warm_up` meanwhile.

    That module-level function fills the cache on disk, so that a later call here only loads.
    The block is given a test of whether that process was started.
    """
    helper = _Helper(warm_up)
    try:
        with event.install_listener("numba:compile", helper):
            yield lambda: helper.process is not None
        if helper.process:
            helper.process.wait()
    finally:
        if helper.process:
            helper.process.kill()
            helper.process.wait()


class _Helper(event.Listener):
    """Starts the other process when numba first compiles something."""

    def __init__(self, warm_up: Callable[[], None]) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._code = (  # with this process's path, so that it finds the very same modules
            f"import sys; sys.path[:] = sys.argv[1:]; "
            f"from {warm_up.__module__} import {warm_up.__name__} as run; run()"
        )
        self._wanted = cores() > 1

    def on_start(self, _: event.Event) -> None:
        wanted, self._wanted = self._wanted, False
        if wanted:
            with contextlib.suppress(OSError):
                self.process = subprocess.Popen(
                    [sys.executable, "-c", self._code, *map(str, sys.path)],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )

    def on_end(self, _: event.Event) -> None:
        pass
