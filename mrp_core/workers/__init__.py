"""The one way that tasks run: on local cores, on an `Executor`, or on a Dask cluster."""

from mrp_core.workers.cluster import connect
from mrp_core.workers.pool import ExecutorLike, Workers, cores
from mrp_core.workers.task import Shared

__all__ = ["ExecutorLike", "Shared", "Workers", "connect", "cores"]
