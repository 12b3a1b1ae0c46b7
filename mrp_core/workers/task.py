"""A task, and how it travels to another process and its result travels back.

This is the only module that pickles. What it packs goes to the user's own workers, and never into
a file or a topic.
"""

import hashlib
import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

import cloudpickle

_Value = TypeVar("_Value")

Reply = tuple[str, Any]  # of built-in types alone, so that a process without mrp can relay it

_MOST_KEPT = 16  # shared values in each worker
_kept: OrderedDict[str, Any] = OrderedDict()
_lock = threading.Lock()


class Missing(Exception):
    """The worker named in `args[0]` does not have the task's shared values yet."""


class Lost(Exception):
    """The task could not be run there, through no fault of its own. The message says why."""


class Shared(Generic[_Value]):
    """A value that many tasks read. A task that is given this handle receives the value."""

    def __init__(self, value: _Value) -> None:
        self.value = value
        self.key = uuid.uuid4().hex

    @cached_property
    def packed(self) -> bytes:
        """The value, ready to be sent."""
        return cloudpickle.dumps(self.value)


@dataclass(frozen=True)
class Call:
    """What a task does: a pure function, and its arguments."""

    function: Callable[..., Any]
    args: tuple[Any, ...]

    def __call__(self) -> Any:
        return self.function(*(a.value if isinstance(a, Shared) else a for a in self.args))

    @property
    def shared(self) -> dict[int, Shared[Any]]:
        """The shared arguments, by position."""
        return {i: arg for i, arg in enumerate(self.args) if isinstance(arg, Shared)}

    def pack(self) -> tuple[str, bytes, dict[int, str]]:
        """The first three arguments of `execute`."""
        plain = [None if isinstance(arg, Shared) else arg for arg in self.args]
        keys = {i: shared.key for i, shared in self.shared.items()}
        return release(), cloudpickle.dumps((self.function, plain)), keys


def execute(wanted: str, call: bytes, keys: dict[int, str], *values: bytes) -> Reply:
    """Run a packed task in a worker. `values` are those of `keys`, or none if it may have them."""
    if wanted != release():
        return "refused", f"has another version of mrp ({release()}; this one is {wanted})"
    function, args = cloudpickle.loads(call)
    with _lock:
        for (position, key), packed in zip(keys.items(), values or [b""] * len(keys), strict=True):
            if key not in _kept:
                if not packed:
                    return "missing", None
                _kept[key] = cloudpickle.loads(packed)
            _kept.move_to_end(key)
            args[position] = _kept[key]
        while len(_kept) > _MOST_KEPT:
            _kept.popitem(last=False)
    try:
        outcome = "returned", function(*args)
    except Exception as error:
        outcome = "raised", error
    return outcome[0], cloudpickle.dumps(outcome[1])


def unpack(reply: Reply, worker: str = "a worker") -> Any:
    """What the task returned. Raises what it raised, or else Missing or Lost."""
    kind, content = reply
    if kind == "missing":
        raise Missing(worker)
    if kind == "refused":
        raise Lost(f"{worker} {content}")
    if kind == "raised":
        raise cloudpickle.loads(content)
    return cloudpickle.loads(content)


@cache
def release() -> str:
    """A digest of the code that tasks run. Two checkouts may differ under one version number."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("mrp_core", "mrp_planner", "mrp_controller", "mrp_sim"):
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:10]
