"""A Khepera III on a pseudo-terminal, with the known quirks of K-Team's server."""

import os
import re
import select
import threading
import time
import tty
from collections import deque
from contextlib import suppress
from pathlib import Path

from mrp_core.lab.robot import LabRobot
from mrp_khepera_driver.gearing import Gearing
from mrp_khepera_driver.odometry import wrap_count

_POLL = 0.02


class EmulatedKhepera:
    """Answers at `port`, a link to its terminal. Set any attribute, from any thread.

    It has no watchdog: `raw_speeds` hold until the next command. Whoever moves it sets `travel`
    and `wheel_speeds`, in metres. `log` has the monotonic time and text of each command obeyed.
    """

    def __init__(self, port: Path, firmware: tuple[int, int], round_trip: float) -> None:
        self.port, self.firmware, self.round_trip = port, firmware, round_trip
        self.gearing = Gearing.of(firmware, LabRobot())
        self.raw_speeds = (0, 0)
        self.travel = self.wheel_speeds = (0.0, 0.0)
        self.battery = "7,912"
        self.is_deaf = False  # the radio is down, and the port does not show it
        self.is_unplugged = False  # the port is gone, and reads on it fail
        self.is_blocked = (False, False)  # a wheel that is driven so cuts out until the next M
        self._has_cut_out = (False, False)
        self.log: deque[tuple[float, str]] = deque(maxlen=10_000)
        self.discarded = 0  # bytes that came while a command was in flight
        self._zero = (0, 0)
        self._terminal: tuple[int, int] | None = None
        self._plug_in()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=port.name, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Remove the port."""
        self._closing.set()
        self._thread.join()
        self._unplug()

    def answer(self, line: str) -> str | None:
        """Obey one command, and give the reply."""
        letter, *arguments = line.split(",")
        # The real server drops each argument's first character without looking at it.
        pair = tuple(_atoi(argument[1:]) for argument in arguments)
        counts = [round(metres / self.gearing.metres_per_count) for metres in self.travel]
        if letter == "D" and len(pair) == 2:
            left, right = (
                self._has_cut_out[i] or (self.is_blocked[i] and pair[i] != 0) for i in (0, 1)
            )
            self._has_cut_out = left, right
            self.raw_speeds = (0 if left else pair[0], 0 if right else pair[1])
        elif letter == "I" and len(pair) == 2:
            self._zero = (counts[0] - pair[0], counts[1] - pair[1])
        elif letter == "M":
            self.raw_speeds, self._has_cut_out = (0, 0), (False, False)
        elif letter == "B":
            return "b,{},{}".format(*self.firmware)
        elif letter == "R":
            return "r,{},{}".format(*(wrap_count(counts[i] - self._zero[i]) for i in (0, 1)))
        elif letter == "E":
            scale = 1000 * self.gearing.speed_scale
            return "e,{},{}".format(*(round(speed * scale) for speed in self.wheel_speeds))
        elif letter == "V":
            return f"v,{self.battery}" if arguments == ["0"] else "v,80"
        elif letter != "Z":
            return "$"
        return letter.lower()

    def _run(self) -> None:
        heard = b""
        while not self._closing.is_set():
            if self.is_unplugged:
                self._unplug()
                self._closing.wait(_POLL)
                continue
            master = self._plug_in()
            heard = b"" if (data := _read(master, _POLL)) and self.is_deaf else heard[-256:] + data
            line, *after = re.split(rb"[\r\n]", heard.lstrip(b"\r\n"), maxsplit=1)
            if after:
                self._exchange(master, line.decode("ascii", "replace"), after[0])
                heard = b""

    def _exchange(self, master: int, line: str, unread: bytes) -> None:
        self._closing.wait(self.round_trip / 2)
        reply = self.answer(line)
        self.log.append((time.monotonic(), line))
        # The real server throws away unread input before it replies.
        self.discarded += len((unread + _read(master, 0)).strip())
        self._closing.wait(self.round_trip / 2)
        if reply is not None and not self.is_deaf:
            with suppress(BlockingIOError):  # nobody has read the earlier replies
                os.write(master, reply.encode() + (b"\r\n" if self.firmware >= (3, 0) else b"\n"))

    def _plug_in(self) -> int:
        if self._terminal is None:
            # Holding both ends lets drivers come and go.
            master, slave = self._terminal = os.openpty()
            tty.setraw(slave)
            os.set_blocking(master, False)
            self.port.symlink_to(os.ttyname(slave))
        return self._terminal[0]

    def _unplug(self) -> None:
        if self._terminal is not None:
            self.port.unlink(missing_ok=True)
            for end in self._terminal:
                os.close(end)
            self._terminal = None


def _read(master: int, timeout: float) -> bytes:
    with suppress(BlockingIOError):
        if select.select([master], [], [], timeout)[0]:
            return os.read(master, 4096)
    return b""


def _atoi(text: str) -> int:
    digits = re.match(r"-?\d{1,10}", text)
    return int(digits[0]) if digits else 0
