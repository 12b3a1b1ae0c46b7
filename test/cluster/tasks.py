"""Functions for workers to run. They are not in a test, so that workers can import them."""

import os
import time
from pathlib import Path


class Logged:
    """A value that adds the id of each process that unpacks it to a file."""

    def __init__(self, log, unpacked=False):
        self.log = log
        if unpacked:
            with log.open("a") as file:
                print(os.getpid(), file=file)

    def __reduce__(self):
        return Logged, (self.log, True)


def meet(folder: Path, count: int, *_):
    """Return this process's id, once `count` processes have come here."""
    (folder / f"{os.getpid()}.pid").touch()
    while len(list(folder.glob("*.pid"))) < count:
        time.sleep(0.01)
    return os.getpid()


def hang_unless_in(pid, folder, value):
    """Return `value` in that process. Anywhere else, say so in `folder` and never end."""
    if os.getpid() != pid:
        meet(folder, 10**6)
    return value


def die_unless_in(pid, value):
    if os.getpid() != pid:
        os._exit(1)
    return value
