"""Progress on stderr, and Ctrl-C as a request to stop."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click
from tqdm import tqdm

from mrp_core.background import LOADING, told_of

_REDRAW_SECONDS = 0.1
_QUIET_SECONDS = 2.0  # between lines, where stderr is a file or a pipe


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float | None], None]]:
    """A callback that shows what is under way: a bar on a terminal, or else occasional lines."""
    shown, last = time.monotonic(), ""
    with tqdm(total=1.0, leave=False, disable=None, bar_format="{desc} [{elapsed}]") as bar:

        def show(doing: str, fraction: float | None) -> None:
            nonlocal shown, last
            since = time.monotonic() - shown
            if sys.stderr.isatty() and (doing != last or since > _REDRAW_SECONDS):
                shown, last = time.monotonic(), doing
                middle = "" if fraction is None else " {percentage:3.0f}%|{bar:30}|"
                bar.bar_format, bar.n = "{desc}" + middle + " [{elapsed}]", fraction or 0.0
                bar.set_description_str(doing)
            elif since > _QUIET_SECONDS * (5 if doing == last and fraction is None else 1):
                shown, last = time.monotonic(), doing
                click.echo(doing if fraction is None else f"{doing}: {fraction:.0%}", err=True)

        yield show


def load_with_progress(load: Callable[[], None]) -> None:
    """Load or compile kernels, and say so. Ctrl-C ends that at once."""
    with progress_bar() as show:
        told_of(load, lambda _: show(LOADING, None), 0.1)


@contextmanager
def stop_on_interrupt() -> Iterator[threading.Event]:
    """An event that the first Ctrl-C or SIGTERM sets. A second one has its usual effect."""
    stop = threading.Event()
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def handle(*_: object) -> None:
        stop.set()
        restore()

    for number in before:
        signal.signal(number, handle)
    try:
        yield stop
    finally:
        restore()
