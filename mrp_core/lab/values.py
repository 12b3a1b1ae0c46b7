"""The kinds of value that several sections of the lab file have."""

import re
from typing import Annotated

from pydantic import (
    AfterValidator,
    Field,
)

HOST = r"[\w-]{1,63}(?:\.[\w-]{1,63})*\.?"

_ADDRESS = re.compile(rf"({HOST})(?::(\d+))?", re.ASCII)


def _one_line(text: str) -> str:
    if min(text) < " ":
        raise ValueError(f"must be text on one line, found {text!r}")
    return text


Text = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_one_line)]
# These bounds catch millimetres typed for metres, and milliseconds for seconds.
Offset = Annotated[float, Field(ge=-0.5, le=0.5)]
Place = Annotated[float, Field(ge=-100, le=100)]
PathError = Annotated[float, Field(ge=0.005, le=2)]
Timeout = Annotated[float, Field(ge=0.05, le=5)]


def split_address(address: str, default_port: int) -> tuple[str, int]:
    """`host[:port]` as a host and a port. Raises ValueError."""
    if not (match := _ADDRESS.fullmatch(address.strip())):
        raise ValueError(f"{address!r} must be HOST or HOST:PORT, with a name or an IPv4 address")
    if not 0 < (port := int(match[2] or default_port)) < 65536:
        raise ValueError(f"{address!r} must have a port from 1 to 65535")
    return match[1], port
