"""What a page may ask for. A message is `{"number": 7, "command": {"do": ..., ...}}`."""

from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Base64Bytes, Field

from mrp_core.files.schema import Number, Section
from mrp_core.scenario.places import Name
from mrp_core.scenario.shapes import Shape
from mrp_ros.orders import Order

Point = tuple[Number, Number]
Index = Annotated[int, Field(ge=0)]


class Press(Section):
    """One of the controller's services."""

    do: Literal["start", "stop", "estop", "reset", "home"]


class Give(Section):
    """A goal, a job or a closure."""

    do: Literal["order"]
    order: Order


class Move(Section):
    """Put the middle of a robot's start or goal, or of an obstacle, at `to`.

    Moves with the same `gesture` are undone together.
    """

    do: Literal["move"]
    item: Literal["start", "goal", "obstacle"]
    index: Index
    to: Point
    gesture: int | None = None


class AddRobot(Section):
    """One more, like the last."""

    do: Literal["add robot"]
    start: Point
    goal: Point


class AddObstacle(Section):
    """A wall, say."""

    do: Literal["add obstacle"]
    shape: Shape


class Remove(Section):
    """Take out a robot or an obstacle."""

    do: Literal["remove"]
    item: Literal["robot", "obstacle"]
    index: Index


class Open(Section):
    """A file that the browser has read. Its name is only for messages."""

    do: Literal["open"]
    name: Name
    content: Base64Bytes


class Choose(Section):
    """A preference, or the point of the front that is nearest to these arrival times."""

    do: Literal["choose"]
    choice: str | tuple[Number, ...]


class Speed(Section):
    """Simulated seconds in each second."""

    do: Literal["speed"]
    speed: float = Field(ge=0.1, le=100)


class Simple(Section):
    """`plan` leaves the simulation. `download` is answered with the scenario's YAML."""

    do: Literal["undo", "redo", "download", "plan"]


Edit = Move | AddRobot | AddObstacle | Remove | Open
Command = Press | Give | Edit | Choose | Speed | Simple


class Envelope(Section):
    """The `number` comes back with the answer."""

    number: int
    command: Command = Field(discriminator="do")


@dataclass(frozen=True)
class Request:
    """A command, and its answer to come: text, or an MrpError that refuses it."""

    command: Command
    answer: Future[str] = field(default_factory=Future)
