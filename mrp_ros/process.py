"""What passes between a launcher and a node's process: parameters, and the tie of their lives."""

import json
import os
import socket
from collections.abc import Callable, Mapping

_VARIABLE = "MRP_LAUNCHER_PID"


def ros_arguments(parameters: Mapping[str, object], name: str = "") -> list[str]:
    """The command-line arguments that give a node these parameters, and a name."""
    arguments = ["--ros-args", *(["-r", f"__node:={name}"] if name else [])]
    for key, value in parameters.items():
        # Quoted, so that text such as 007 stays text.
        arguments += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False, default=str)}"]
    return arguments


def process_name(pid: int) -> str:
    """Tells a process on this machine from any other on the network."""
    return f"{socket.gethostname()}:{pid}"


def launcher_environment() -> dict[str, str]:
    """What a launcher adds to the environment of each node that it starts."""
    return {_VARIABLE: str(os.getpid())}


def watch_parent() -> Callable[[], bool]:
    """A test for whether the launcher has died. It is never true for a node started by hand."""
    launcher, parent = os.environ.get(_VARIABLE, ""), os.getppid()
    if not launcher.isdigit():
        return lambda: False
    if parent == int(launcher):
        return lambda: os.getppid() != parent
    # Either it died while this process was starting, or a debugger stands in between.
    return lambda: not os.path.exists(f"/proc/{launcher}/fd/1")
