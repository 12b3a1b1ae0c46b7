"""Differential-drive kinematics, and the Khepera III's figures."""

from dataclasses import dataclass, replace

_HEADROOM = 1.15  # wheels that reach only the cruising speed leave nothing to steer with


@dataclass(frozen=True)
class Drive:
    """Two wheels `wheel_base` apart, which run at up to `top_speed` and not below `dead_band`.

    Speeds are at the rim. Forward is positive on both wheels, and w is anticlockwise.
    """

    wheel_base: float
    top_speed: float
    dead_band: float

    def wheels(self, v: float, w: float) -> tuple[float, float]:
        """(left, right) = v -/+ w b / 2, slowed alike if one is too fast, which keeps w / v."""
        turn = w * self.wheel_base / 2
        scale = self.top_speed / max(abs(v) + abs(turn), self.top_speed)
        return scale * (v - turn), scale * (v + turn)

    def twist(self, left: float, right: float) -> tuple[float, float]:
        """The (v, w) of these wheel speeds."""
        return (left + right) / 2, (right - left) / self.wheel_base

    def regulated(self, speed: float) -> float:
        """What one motor does when it is asked for `speed`."""
        if abs(speed) < self.dead_band:
            return 0.0
        return max(-self.top_speed, min(speed, self.top_speed))

    def able_to_reach(self, speed: float) -> "Drive":
        """This drive, with faster motors if it could not steer while cruising at `speed`."""
        if _HEADROOM * speed <= self.top_speed:
            return self
        return replace(self, top_speed=speed + self.top_speed)


# Speeds are those of K-Team's user manual, for firmware below 3.0.
KHEPERA = Drive(wheel_base=0.08841, top_speed=0.298, dead_band=0.0139)
