"""Decoding snapshots beside the control loop, which must never wait for one."""

from concurrent.futures import Future, ThreadPoolExecutor

from mrp_planner.policy import Policy
from mrp_planner.schemes import load_policy
from mrp_ros.status import digest


class PolicyDecoder:
    """Snapshots go in as bytes and come out as policies. One that is overtaken is skipped."""

    def __init__(self) -> None:
        self._worker = ThreadPoolExecutor(1, "mrp-decoder")
        self._waiting: bytes | None = None
        self._decoding: Future[tuple[str, Policy]] | None = None

    def put(self, data: bytes) -> None:
        """Queue a snapshot."""
        self._waiting = data

    def take(self) -> tuple[str, Policy] | None:
        """The digest and policy of a snapshot, once. Raises InputError if it was damaged."""
        if self._decoding is None and self._waiting is not None:
            self._decoding, self._waiting = self._worker.submit(_decode, self._waiting), None
        if self._decoding is None or not self._decoding.done():
            return None
        finished, self._decoding = self._decoding, None
        return finished.result()


def _decode(data: bytes) -> tuple[str, Policy]:
    policy = load_policy(data)
    policy.plans_from(policy.scenario.starts)  # builds the lookup tables, here and not in a step
    return digest(data), policy
