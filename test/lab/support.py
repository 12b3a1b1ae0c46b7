"""What the lab's tests share."""

import math
import struct
import threading
import time
from contextlib import closing, contextmanager

from mrp_core.lab.robot import LabRobot
from mrp_core.lab.vicon import Vicon
from mrp_vicon_bridge.bridge import Bridge
from mrp_vicon_bridge.emulator import DataStreamServer


def until(condition, timeout=60):
    """The first true value of `condition()`."""
    __tracebackhide__ = True
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s"
        time.sleep(0.005)
    return value


def standing(x, y, degrees=0):
    """A pose as DataStream sends it: millimetres, then a row-major rotation."""
    c, s = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return (x, y, 70.0, c, -s, 0.0, s, c, 0.0, 0.0, 0.0, 1.0)


class Tracker:
    """Sends `subjects` at 100 Hz from a thread. Set `is_open` or `options` to misbehave."""

    def __init__(self, subjects):
        self.subjects, self.options, self.is_open = subjects, {}, True
        self.server = DataStreamServer()
        self.host = f"127.0.0.1:{self.server.port}"
        self.sent = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def wait(self, frames):
        goal = self.sent + frames
        until(lambda: self.sent >= goal)

    def close(self):
        self._closing.set()
        self._thread.join()
        self.server.close()

    def _run(self):
        while not self._closing.wait(0.01):
            self.server.open() if self.is_open else self.server.close()
            self.server.send(self.subjects, **self.options)
            self.sent += 1


@contextmanager
def bridged(subjects=("a",), **vicon):
    """A running bridge, whose robots are named as their subjects, and its (frame, poses) so far."""
    arrivals = []
    team = {name: LabRobot(subject=name) for name in subjects}
    with closing(Bridge(Vicon(**vicon), team, lambda *a: arrivals.append(a))) as bridge:
        bridge.start()
        yield bridge, arrivals


def poses_of(name, arrivals):
    return [poses[name] for _, poses in list(arrivals) if name in poses]


def datagram(number, objects):
    """Tracker's UDP block: objects are names with millimetres and Euler angles."""
    items = [struct.pack("<BH24s6d", 0, 72, name.encode(), *v) for name, v in objects.items()]
    return (struct.pack("<IB", number, len(items)) + b"".join(items)).ljust(256, b"\0")
