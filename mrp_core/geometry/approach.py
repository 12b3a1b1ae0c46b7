"""How near a point comes to the origin as it moves in a straight line. For use in kernels."""

import math

from mrp_core.compiled import subroutine


@subroutine
def least_square(px: float, py: float, vx: float, vy: float, duration: float) -> float:
    """The least |p + v s|^2 for s from 0 to `duration`."""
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
