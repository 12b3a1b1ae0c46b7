"""The serial line to one robot: a command, then its reply, and never two at once."""

import contextlib
import errno
import math
import re
import time

import serial

from mrp_core.errors import MrpError

STOP = "D,l0,l0"

_POLL = 0.02
_HURRIED = 0.15  # seconds that a command in flight may delay an urgent stop
_STOP_ATTEMPTS = 3
_LONGEST_LINE = 256
_REPLY = re.compile(rb"([a-z$])((?:,-?\d{1,10})*)")
_VALUES = {"d": 0, "m": 0, "b": 2, "r": 2, "v": 2}
_FIXES = {
    errno.ENOENT: "it does not exist; pair the robot and run `rfcomm bind`",
    errno.EACCES: "permission denied; join the group dialout and log in again",
    errno.EAGAIN: "another program has it open; close that one",
    errno.EBUSY: "another program has it open; close that one",
}


class LinkError(MrpError):
    """The port cannot be opened, read or written."""


class NoReplyError(LinkError):
    """The port works, but the robot did not answer in time, or did not know the command."""


class Link:
    """An open port: a device or a pyserial URL. No other program that locks ports can share it."""

    def __init__(self, port: str, timeout: float) -> None:
        self.round_trip = math.nan
        self._timeout = timeout
        self._is_hurried = False
        try:
            self._port = serial.serial_for_url(
                port, baudrate=115200, timeout=_POLL, exclusive=True, do_not_open=True
            )
            if not port.lower().startswith("rfc2217:"):  # which has no such setting
                self._port.write_timeout = timeout
            self._port.open()
        except Exception as error:  # pyserial's handlers raise many kinds for a bad URL
            cause = _FIXES.get(getattr(error, "errno", 0), error)
            raise LinkError(f"cannot be opened: {cause}") from None

    def ask(self, command: str) -> list[str]:
        """The values of the reply, as text. Lines that are not that reply are skipped."""
        try:
            self._port.reset_input_buffer()
            sent = time.monotonic()
            self._port.write(command.encode() + b"\n")
            values = self._await(command, sent)
        except LinkError:
            raise
        except Exception as error:  # termios.error is not an OSError, and pyserial lets it out
            raise LinkError(
                f"opens, but then fails ({error}); switch the robot on, bring it into range, "
                "and see that no other program reads the port"
            ) from None
        finally:
            self._is_hurried = False
        self.round_trip = time.monotonic() - sent
        return values

    def stop(self) -> bool:
        """Stop the robot, twice, since the first `d` may be an older command's. True if it did."""
        answered = 0
        for _ in range(_STOP_ATTEMPTS):
            try:
                self.ask(STOP)
            except NoReplyError:
                answered = 0
                continue
            if (answered := answered + 1) == 2:
                break
        return answered > 0

    def hurry(self) -> None:
        """From any thread: give up early on the command in flight, to make way for a stop."""
        self._is_hurried = True

    def close(self) -> None:
        """Close the port, whatever state it is in."""
        with contextlib.suppress(Exception):
            self._port.close()

    def _await(self, command: str, sent: float) -> list[str]:
        letter, rest, is_late = command[0].lower(), b"", False
        while not is_late:
            # Judged before reading, so that a pause of this process is not blamed on the robot.
            hurried = self._is_hurried and command != STOP
            allowed = min(self._timeout, _HURRIED) if hurried else self._timeout
            is_late = time.monotonic() - sent > allowed
            data = self._port.read(_LONGEST_LINE if is_late else self._port.in_waiting or 1)
            *lines, rest = re.split(rb"[\r\n]", rest[-_LONGEST_LINE:] + data)
            for reply in filter(None, (_REPLY.fullmatch(line.strip(b"\0 ")) for line in lines)):
                values = reply[2].decode().split(",")[1:]
                if reply[1] == b"$":
                    raise NoReplyError(f"the robot does not know the command {command[0]}")
                if reply[1].decode() == letter and len(values) == _VALUES[letter]:
                    return values
        raise NoReplyError(
            f"no reply in {self._timeout:g} s; switch the robot on and bring it into range. "
            "With a KoreBot, run kh3server in place of its login prompt"
        )
