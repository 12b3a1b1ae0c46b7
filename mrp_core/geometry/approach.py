"""How near a point comes to the origin as it moves in a straight line. For use in kernels."""

import math

from mrp_core.compiled import subroutine


@subroutine
def nearest_on_segment(x0: float, y0: float, x1: float, y1: float) -> tuple[float, float]:
    """The point of a segment that is nearest to the origin."""
    dx, dy = x1 - x0, y1 - y0
    along, squared = -x0 * dx - y0 * dy, dx * dx + dy * dy
    if along <= 0:
        return x0, y0
    if along >= squared:
        return x1, y1
    side = (dx * y0 - dy * x0) / squared  # exactly square to the segment, however near it is
    return -dy * side, dx * side


@subroutine
def least_square(px: float, py: float, vx: float, vy: float, duration: float) -> float:
    """The least |p + v s|^2 for s from 0 to `duration`, which may be infinite."""
    closing = -(px * vx + py * vy)
    if closing > 0:
        s = min(closing / (vx * vx + vy * vy), duration)
        px, py = px + vx * s, py + vy * s
    return px * px + py * py


@subroutine
def while_within(
    px: float, py: float, vx: float, vy: float, duration: float, radius: float
) -> tuple[float, float]:
    """The first and last s from 0 to `duration` with |p + v s| < radius; (inf, -inf) if none."""
    square = vx * vx + vy * vy
    if square == 0:
        return (0.0, duration) if px * px + py * py < radius * radius else (math.inf, -math.inf)
    discriminant = radius * radius * square - (px * vy - py * vx) ** 2
    if discriminant > 0:
        middle, half = -(px * vx + py * vy) / square, math.sqrt(discriminant) / square
        if middle - half < duration and middle + half > 0:
            return max(middle - half, 0.0), min(middle + half, duration)
    return math.inf, -math.inf
