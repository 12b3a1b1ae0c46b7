"""A small process that stops a robot whose driver is killed.

A restarted driver stops it too, but only after loading ROS, by when it has gone 10 cm.
"""

import contextlib
import subprocess
import sys
import time

from mrp_khepera_driver.link import Link, LinkError

_PATIENCE = 5.0  # seconds; Bluetooth must connect again once the port has been closed
_RETRY = 0.01


class Guard:
    """Waits on a pipe, which the system closes when this process ends in any way."""

    def __init__(self, port: str, reply_timeout: float) -> None:
        self._child = subprocess.Popen(
            [sys.executable, "-m", __name__, port, str(reply_timeout)],
            stdin=subprocess.PIPE,
            start_new_session=True,  # out of reach of a signal to the driver's group
        )

    def close(self) -> None:
        """Dismiss it."""
        self._child.kill()
        self._child.communicate()


def _stop(port: str, reply_timeout: float) -> None:
    deadline = time.monotonic() + _PATIENCE
    # The dead driver's lock may outlast its pipe by a moment. A lasting one is a new driver's.
    for _ in range(20):
        with contextlib.suppress(LinkError), contextlib.closing(Link(port, reply_timeout)) as link:
            while not link.stop() and time.monotonic() < deadline:
                time.sleep(_RETRY)
            return
        time.sleep(_RETRY)


if __name__ == "__main__":
    sys.stdin.buffer.read()
    _stop(sys.argv[1], float(sys.argv[2]))
