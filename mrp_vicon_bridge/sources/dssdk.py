"""Vicon's own SDK, kept in a child process because its calls block while holding the GIL."""

import json
import math
import queue
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

from scipy.spatial.transform import Rotation

from mrp_vicon_bridge.frame import Frame, RigidBody, SourceError, from_millimetres
from mrp_vicon_bridge.sources.datastream import HINT

_CHILD = Path(__file__).with_name("dssdk_child.py")


class SdkSource:
    """One child process, which prints a line of JSON for each frame."""

    patience = 8.0  # the SDK alone waits 5 s to connect
    hint = HINT

    def __init__(self, host: str, port: int) -> None:
        self._child = subprocess.Popen(
            [sys.executable, str(_CHILD), f"{host}:{port}"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
        )
        # A thread, since Windows, the SDK's home, cannot wait on a pipe with a timeout.
        self._messages: queue.Queue[tuple[dict[str, Any], float]] = queue.Queue()
        threading.Thread(target=self._listen, daemon=True).start()

    def read(self, timeout: float) -> Frame | None:
        """The newest frame that the child has printed."""
        try:
            message, received = self._messages.get(timeout=timeout)
        except queue.Empty:
            return None
        while "error" not in message and not self._messages.empty():
            message, received = self._messages.get()
        if "error" in message:
            raise SourceError(message["error"] + (f"; {HINT}" if "needs_hint" in message else ""))
        bodies = {name: pose and _body(*pose) for name, pose in message["bodies"].items()}
        return Frame(message["number"], bodies, received, message["latency"], message["rate"])

    def close(self) -> None:
        """Kill the child, which may be past asking."""
        self._child.kill()
        self._child.wait()

    def _listen(self) -> None:
        assert self._child.stdout is not None
        with self._child.stdout as lines:
            for line in lines:
                try:
                    message = json.loads(line)["mrp"]
                except (ValueError, TypeError, KeyError):
                    continue  # the SDK's own chatter
                if message is not None:
                    self._messages.put((message, time.monotonic()))
        self._messages.put(({"error": "the process that runs vicon_dssdk ended"}, 0.0))


def _body(position: list[float], quaternion: list[float]) -> RigidBody | None:
    if not 0.9 < math.hypot(*quaternion) < 1.1:
        return None
    return from_millimetres(position, Rotation.from_quat(quaternion).as_matrix().ravel().tolist())
