"""The times of a bag that is recorded under simulated time."""


class BagClock:
    """Turns system times into a simulator's, all in nanoseconds.

    It never runs backwards: after a reset of the simulator it goes on from where it was.
    """

    def __init__(self) -> None:
        self._before = self._latest = (0, 0)  # a system time, and the bag's time then
        self._offset = 0

    def tick(self, system: int, simulated: int) -> None:
        """Take in what both clocks show now."""
        self._offset = max(self._offset, self._latest[1] - simulated)
        now = system, simulated + self._offset
        self._before, self._latest = self._latest if self._latest[1] else now, now

    def at(self, system: int) -> int:
        """The bag's time at a moment between the last two ticks."""
        (system0, time0), (system1, time1) = self._before, self._latest
        share = (system - system0) / max(system1 - system0, 1)
        return time0 + round((time1 - time0) * min(max(share, 0.0), 1.0))
