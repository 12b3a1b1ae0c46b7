"""Looking up a policy's options, which takes too long for a control step while robots move."""

from concurrent.futures import Future, ThreadPoolExecutor

from mrp_core.arrays import Floats
from mrp_core.plans.plan import Plan
from mrp_planner.policy import Policy

Options = dict[Policy, list[Plan]]

# One thread for all lookups, since a policy's geometry may be used by only one at a time.
_WORKER = ThreadPoolExecutor(1, "mrp-lookup")


def search(policies: list[Policy], xy: Floats, *, background: bool) -> Future[Options]:
    """Each policy's options from the [N, 2] positions `xy`: soon if `background`, or else now."""

    def look(xy: Floats) -> Options:
        return {policy: policy.plans_from(xy) for policy in policies}

    if background:
        return _WORKER.submit(look, xy.copy())
    done: Future[Options] = Future()
    done.set_result(look(xy.copy()))
    return done
