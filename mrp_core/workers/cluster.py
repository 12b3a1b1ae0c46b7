"""Tasks on a Dask cluster. Dask is imported only once a cluster is asked for.

Dask schedules the tasks, and runs again those of a worker that dies. This module adds what Dask
leaves to its clients: checking each worker's mrp, and noticing when no worker is left.
"""

import asyncio
import contextlib
import sys
import threading
import warnings
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future, wait
from typing import TYPE_CHECKING, Any, TypeGuard
from weakref import WeakKeyDictionary

from mrp_core.background import settle
from mrp_core.errors import InputError, MrpError
from mrp_core.workers.task import Call, Lost, Reply, Shared, unpack

if TYPE_CHECKING:
    from distributed import Client

_CONNECT = 3.0  # seconds to reach the scheduler, and again to hear from its workers
_SILENCE = 5.0  # seconds without an answer after which the scheduler counts as gone
_POLL = 0.5
_GONE, _EMPTY = "the Dask scheduler is gone", "the cluster has no workers"

# What a worker runs first. It is sent as text, so that it runs where there is no mrp, and because a
# function's bytecode crashes any other minor version of Python that runs it or passes it on.
_ENTRY = f"""
import sys, distributed
try:
    worker = distributed.get_worker().address
except ValueError:  # `Client.run` calls it outside any task
    worker = ""
theirs, ours = "%d.%d" % sys.version_info[:2], "{sys.version_info.major}.{sys.version_info.minor}"
reply = worker, ("refused", "has Python %s, and this is Python %s" % (theirs, ours))
if theirs == ours:
    try:
        from mrp_core.workers.task import execute
    except ImportError:
        reply = worker, ("refused", "has no mrp, or too old a version")
    else:
        reply = worker, execute(*arguments)
"""


@contextlib.contextmanager
def connect(address: str) -> Iterator["Client"]:
    """A client of the scheduler at `address`, all of whose workers have this version of mrp.

    A `tls://` address takes its certificates from Dask's own configuration. Raises MrpError.
    """
    client = _client_of(address)
    try:
        _check_workers(client)
        yield client
    finally:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            client.close(timeout=1)


def is_client(executor: object) -> TypeGuard["Client"]:
    """Whether this is a Dask client, without importing Dask to find out."""
    dask = sys.modules.get("distributed")
    return dask is not None and isinstance(executor, dask.Client)


class Cluster:
    """The workers of a Dask client. The coroutines run in the client's own event loop."""

    def __init__(self, client: "Client", warn: Callable[[str], None]) -> None:
        self.count = 0
        self._client, self._warn = client, warn
        self._threads: dict[str, int] = {}  # of each worker that may be used
        self._refused: set[str] = set()
        self._trouble = _EMPTY
        self._uploads: WeakKeyDictionary[Shared[Any], Any] = WeakKeyDictionary()
        self._attempts: set[Future[Any]] = set()
        self._watching: Future[None] | None = None
        if client.status != "running":
            warn(f"{_GONE}; the work goes on locally")
            return
        with contextlib.suppress(Exception):  # so as not to hold up the first plan for long
            self._spawn(self._look()).result(_POLL)
        self._watching = self._spawn(self._watch())

    def start(self, task: Call, needy: str | None) -> Future[Any]:
        shared = list(task.shared.values()) if needy else []
        attempt = self._spawn(self._run(task.pack(), shared, needy))
        self._attempts.add(attempt)
        attempt.add_done_callback(self._attempts.discard)
        return attempt

    def result(self, attempt: Future[Any]) -> Any:
        if attempt.cancelled():
            raise Lost(self._trouble)
        if error := attempt.exception():
            up = self._client.status == "running"
            raise Lost(f"the cluster lost a task ({type(error).__name__})" if up else _GONE)
        worker, reply = attempt.result()
        return unpack(reply, worker)

    def close(self) -> None:
        if self._watching:
            self._watching.cancel()
        self._uploads.clear()

    def _spawn(self, coroutine: Coroutine[Any, Any, Any]) -> Future[Any]:
        loop: Any = self._client.loop
        try:
            return asyncio.run_coroutine_threadsafe(coroutine, loop.asyncio_loop)
        except RuntimeError:  # the client was closed
            coroutine.close()
            raise

    async def _run(
        self, packed: tuple[Any, ...], shared: list[Shared[Any]], needy: str | None
    ) -> tuple[str, Reply]:
        """Dask keeps a task near its data, so shared values go only with a task that missed them.

        Were they a dependency of every task, all would queue at the first worker to hold them.
        """
        while self.count:
            chosen = [needy] if needy else list(self._threads) if self._refused else None
            remote = self._client.submit(
                *_call(*packed, *map(self._upload, shared)),
                pure=False, workers=chosen, allow_other_workers=bool(chosen),
            )  # fmt: skip
            try:
                worker, reply = await remote
            finally:
                remote.release()
            if reply[0] != "refused":
                return worker, reply
            self._warn(f"the worker at {worker} {reply[1]}, and is left out")
            self._refused.add(worker)
            self._count(self._threads)
            needy = None
        raise asyncio.CancelledError

    def _upload(self, shared: Shared[Any]) -> Any:
        """The value as the result of a task, which unlike scattered data survives its worker."""
        if shared not in self._uploads:
            key = f"mrp-shared-{shared.key}"
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._uploads[shared] = self._client.submit(bytes, shared.packed, key=key)
        return self._uploads[shared]

    async def _watch(self) -> None:
        if mismatch := await _mismatch(getattr(self._client.scheduler, "address", "")):
            self._warn(f"{mismatch}; they may not work together")
        while True:
            await asyncio.sleep(_POLL)
            await self._look()

    async def _look(self) -> None:
        try:
            threads = await asyncio.wait_for(self._client.nthreads(asynchronous=True), _SILENCE)
            self._trouble = _EMPTY
        except Exception:
            threads, self._trouble = {}, _GONE
        self._count(threads)

    def _count(self, threads: dict[str, int]) -> None:
        self._threads = {worker: n for worker, n in threads.items() if worker not in self._refused}
        self.count = sum(self._threads.values())
        if not self.count:
            self._warn(f"{self._trouble}; the work goes on locally")
            self._uploads.clear()
            for attempt in list(self._attempts):
                attempt.cancel()


def _call(*arguments: Any) -> tuple[Any, ...]:
    """The function and arguments with which Dask has a worker `execute` these."""
    return (
        eval,
        "exec(source, scope) or scope['reply']",
        {"source": _ENTRY, "scope": {"arguments": list(arguments)}},
    )


def _client_of(address: str) -> "Client":
    try:
        from distributed import Client, Security
        from distributed.comm.addressing import parse_address, parse_host_port
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        raise InputError(
            'cluster: Dask is not installed; in mrp\'s folder, run: pip install ".[cluster]"'
        ) from None
    try:
        scheme, location = parse_address(address)
        host, port = parse_host_port(location)
    except ValueError:
        scheme, host, port = "", "", 0
    if scheme not in ("tcp", "tls") or not host or not 0 < port < 2**16:
        raise InputError(f"cluster: {address!r} is not an address like tcp://HOST:8786")
    if scheme == "tls" and not (Security().tls_ca_file and Security().tls_client_cert):
        raise InputError(
            f"cluster: {address} needs certificates; set distributed.comm.tls.ca-file, "
            ".client.cert and .client.key in Dask's configuration"
        )

    def make() -> Client:
        client = Client.__new__(Client)
        try:
            client.__init__(
                address, timeout=_CONNECT, set_as_default=False, direct_to_workers=False
            )  # type: ignore[misc]
        except Exception:
            client.status = "closed"  # or it tries to close again as Python ends, with a traceback
            if mismatch := asyncio.run(_mismatch(address)):
                raise MrpError(f"cluster: {mismatch}; install the same on both") from None
            raise
        return client

    # Dask's own timeout does not cover a server that accepts the connection and says nothing.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", VersionMismatchWarning)
        made: Future[Client] = Future()
        threading.Thread(target=settle, args=(made, make), daemon=True).start()
        answered = wait([made], _CONNECT + 1).done
    cause = made.exception() if answered else "no answer"
    if cause is None or isinstance(cause, MrpError):
        return made.result()
    while deeper := getattr(cause, "__cause__", None):
        cause = deeper
    why = str(cause) or "no answer"
    raise MrpError(f"cluster: cannot reach a Dask scheduler at {address}: {why}")


async def _mismatch(address: str) -> str | None:
    """A clause on the scheduler's version of Dask, if it answers and has another."""
    import distributed

    security = distributed.Security().get_connection_args("client")
    with contextlib.suppress(Exception):
        async with distributed.rpc(address, timeout=_POLL, connection_args=security) as scheduler:
            versions = await asyncio.wait_for(scheduler.versions(), _POLL)
        theirs, ours = versions["packages"]["distributed"], distributed.__version__
        if theirs != ours:
            return f"the scheduler at {address} has Dask {theirs}, and this is Dask {ours}"
    return None


def _check_workers(client: "Client") -> None:
    """Raise MrpError if a worker cannot run our tasks. One too busy to say is found out later."""
    try:
        replies = client.run(
            *_call(*Call(int, ()).pack()), on_error="return", callback_timeout=_CONNECT
        )
    except (TimeoutError, asyncio.TimeoutError):
        return
    for worker, answer in sorted(replies.items()):
        if isinstance(answer, OSError):  # it has just died
            continue
        failed = isinstance(answer, Exception)
        kind, why = ("refused", f"cannot run mrp's tasks ({answer!r})") if failed else answer[1]
        if kind == "refused":
            raise MrpError(
                f"cluster: the worker at {worker} {why}; each needs the same mrp and Python"
            )
