"""The colours that figures, the report and rviz share."""

# Okabe and Ito's set without its yellow and black, then two of Paul Tol's. Colour is never the
# only cue: a small team's robots are also named where they are drawn.
_ROBOTS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255")
COLOUR_COUNT = len(_ROBOTS)

INK = "#22272E"
MUTED = "#6B7480"
FAINT = "#AEB6C0"
WALL = "#E4E7EB"
FLOOR = "#FFFFFF"
ONE_WAY, SLOW, NO_STOPPING = "#EDF4FA", "#FDF5E3", "#FBEAE4"
ALARM = "#B3400A"


def colour(i: int) -> str:
    """The colour of robot i, or of the i-th series of a chart."""
    return _ROBOTS[i % COLOUR_COUNT]


def colours(count: int) -> list[str]:
    """The colours of the first `count` robots."""
    return list(map(colour, range(count)))


def rgb(code: str) -> tuple[float, float, float]:
    """The red, green and blue of `#RRGGBB`, each from 0 to 1."""
    red, green, blue = bytes.fromhex(code[1:])
    return red / 255, green / 255, blue / 255


def tint(code: str, share: float) -> str:
    """`share` of a colour, mixed with white. Unlike transparency, it does not darken in layers."""
    return "#" + bytes(round(255 * (1 - share + share * part)) for part in rgb(code)).hex()
