"""The emergency-stop key of the terminal in which `mrp run` runs."""

import os
import select
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_STDIN = 0
_WAKE = 0.1  # seconds between looks at whether we still have the terminal


@contextmanager
def on_space(callback: Callable[[], None]) -> Iterator[bool]:
    """Call back, from a thread, whenever the space bar is pressed. Yields whether it can be."""
    if sys.platform == "win32" or not os.isatty(_STDIN):
        yield False
        return
    import termios

    saved = termios.tcgetattr(_STDIN)
    ending = threading.Event()
    thread = threading.Thread(target=_watch, args=(callback, ending), daemon=True)
    thread.start()
    try:
        yield True
    finally:
        ending.set()
        thread.join()
        with suppress(termios.error):  # the terminal may have been closed
            if _in_foreground():
                saved[3] |= termios.ICANON | termios.ECHO  # a shell's prompt may have had them off
                termios.tcsetattr(_STDIN, termios.TCSAFLUSH, saved)


def _watch(callback: Callable[[], None], ending: threading.Event) -> None:
    import termios
    import tty

    with suppress(OSError, termios.error):
        while not ending.is_set():
            if not _in_foreground():  # where touching the terminal would suspend the run
                ending.wait(_WAKE)
                continue
            if termios.tcgetattr(_STDIN)[3] & termios.ICANON:  # also after Ctrl-Z and fg
                tty.setcbreak(_STDIN, termios.TCSANOW)
            if select.select([_STDIN], [], [], _WAKE)[0] and _in_foreground():
                if not (typed := os.read(_STDIN, 1024)):
                    return
                if b" " in typed:
                    callback()


def _in_foreground() -> bool:
    try:
        return os.tcgetpgrp(_STDIN) == os.getpgrp()
    except OSError:  # it is not our controlling terminal, so there is no job control
        return True
