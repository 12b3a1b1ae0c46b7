"""Serving the live page and its WebSocket, from a thread of their own.

The page holds no data, so anyone may fetch it. Its socket needs one of two secrets. Those follow
the `#` of an address, which a browser sends nowhere by itself.
"""

import asyncio
import functools
import hmac
import json
import logging
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus

from websockets import CloseCode, ConnectionClosed, http11
from websockets.asyncio.server import ServerConnection, serve

from mrp_core.errors import InputError, MrpError
from mrp_core.files.schema import validate
from mrp_viz.live.board import Board
from mrp_viz.live.commands import Envelope, Request
from mrp_viz.web.page import assemble

LOOPBACK = "127.0.0.1"
MAX_VIEWERS = 100
MAX_MESSAGE = 1_000_000  # bytes
MAX_UNANSWERED = 20  # commands of one viewer
MESSAGE_RATE, REQUEST_RATE = 100.0, 50.0  # a second: from one viewer, and from one address

_BURST = 2.0  # seconds' worth that may come at once
_HEARTBEAT = 0.2  # seconds between updates, at most
_LEAST_GAP = 0.03  # and at least
_SCRIPTS = ("link", "camera", "floor", "tools", "input", "planning", "driving", "main")
_HEADERS = {
    "Content-Type": "text/html; charset=utf-8",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_QUIET = logging.Logger(__name__, logging.CRITICAL)  # a stranger's bad request is not news


class _TokenBucket:
    def __init__(self, rate: float) -> None:
        self._rate, self._tokens, self._filled = rate, _BURST * rate, time.monotonic()

    def take(self) -> bool:
        before, self._filled = self._filled, time.monotonic()
        self._tokens = min(self._tokens + (self._filled - before) * self._rate, _BURST * self._rate)
        allowed = self._tokens >= 1
        self._tokens -= allowed
        return allowed


class Server:
    """Shows `board` until it is closed. Raises InputError if it cannot listen there.

    submit: is given each request, in the server's thread, and must not block.
    port: 0 takes any that is free.
    """

    def __init__(
        self, board: Board, submit: Callable[[Request], None], host: str = LOOPBACK, port: int = 0
    ) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            listener = socket.create_server((host, port), family=family)
        except (OSError, TypeError) as error:
            cause = str(getattr(error, "strerror", None) or error).partition(" (")[0]
            raise InputError(f"the page cannot be served at {host}, port {port}: {cause}") from None
        bound, port = listener.getsockname()[:2]
        host = socket.gethostname() if bound in ("0.0.0.0", "::") else host
        self._site = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
        self._board, self._submit = board, submit
        self._command_key, self._watch_key = secrets.token_urlsafe(16), secrets.token_urlsafe(16)
        self._page = assemble(__package__, _SCRIPTS)
        self._bucket_of = functools.lru_cache(1024)(lambda _address: _TokenBucket(REQUEST_RATE))
        self._viewers: set[asyncio.Event] = set()  # each is set when the board changes
        self._loop, self._closing = asyncio.new_event_loop(), asyncio.Event()
        board.on_change = functools.partial(self._loop.call_soon_threadsafe, self._wake_viewers)
        work = functools.partial(self._loop.run_until_complete, self._serve(listener))
        self._thread = threading.Thread(target=work, name="mrp-page", daemon=True)
        self._thread.start()

    @property
    def addresses(self) -> tuple[str, str]:
        """That of the page which commands, and that of the one which only watches."""
        return f"{self._site}#{self._command_key}", f"{self._site}#{self._watch_key}"

    @property
    def announcement(self) -> str:
        """The addresses, for a terminal."""
        return "The live page:  {}\nTo watch only:  {}".format(*self.addresses)

    @property
    def viewers(self) -> int:
        """How many pages are connected."""
        return len(self._viewers)

    def close(self) -> None:
        """Tell the viewers, and stop listening."""
        self._board.on_change = lambda: None
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(1.0)

    async def _serve(self, listener: socket.socket) -> None:
        async with serve(
            self._attend,
            sock=listener,
            process_request=self._route,
            max_size=MAX_MESSAGE,
            max_queue=4,
            close_timeout=0.5,
            server_header=None,
            logger=_QUIET,
        ):
            await self._closing.wait()

    def _wake_viewers(self) -> None:
        for changed in self._viewers:
            changed.set()

    def _route(self, link: ServerConnection, request: http11.Request) -> http11.Response | None:
        if not self._bucket_of(link.remote_address[0]).take():
            return link.respond(HTTPStatus.TOO_MANY_REQUESTS, "Too many requests\n")
        path, headers = request.path.partition("?")[0], request.headers
        if path == "/":
            response = link.respond(HTTPStatus.OK, self._page)
            del response.headers["Content-Type"]
            response.headers.update(_HEADERS)
            return response
        if path != "/socket":
            return link.respond(HTTPStatus.NOT_FOUND, "There is only the page, at /\n")
        origins = [origin.partition("://")[2] for origin in headers.get_all("Origin")]
        if origins and origins != headers.get_all("Host"):
            return link.respond(HTTPStatus.FORBIDDEN, "Other sites may not connect\n")
        return None

    async def _attend(self, link: ServerConnection) -> None:
        """Refusals come after the handshake, since only then is a page told their reason."""
        key = link.request.path.partition("?")[2].encode(errors="replace") if link.request else b""
        may_command = hmac.compare_digest(key, self._command_key.encode())
        if not (may_command or hmac.compare_digest(key, self._watch_key.encode())):
            reason = "this is not the whole address that mrp printed, or mrp has been restarted"
            return await link.close(CloseCode.POLICY_VIOLATION, reason)
        if self.viewers >= MAX_VIEWERS + 10 * may_command:  # watchers cannot lock an operator out
            reason = f"there are {MAX_VIEWERS} viewers already, which is the limit"
            return await link.close(CloseCode.TRY_AGAIN_LATER, reason)
        viewer = _Viewer(link, self._board, self._submit if may_command else None)
        self._viewers.add(viewer.changed)
        try:
            await viewer.serve()
        finally:
            self._viewers.remove(viewer.changed)


class _Viewer:
    """One page. It gets an update only after it has said `seen` of the last."""

    def __init__(
        self, link: ServerConnection, board: Board, submit: Callable[[Request], None] | None
    ) -> None:
        self._link, self._board, self._submit = link, board, submit
        self.changed, self._seen = asyncio.Event(), asyncio.Event()
        self._answers: set[asyncio.Task[None]] = set()

    async def serve(self) -> None:
        updates, bucket = asyncio.create_task(self._update()), _TokenBucket(MESSAGE_RATE)
        try:
            with suppress(ConnectionClosed):
                async for message in self._link:
                    if not bucket.take():
                        reason = f"it sent over the limit of {MESSAGE_RATE:g} messages a second"
                        return await self._link.close(CloseCode.TRY_AGAIN_LATER, reason)
                    if message == "seen":
                        self._seen.set()
                    else:
                        await self._take(message)
        finally:
            updates.cancel()

    async def _update(self) -> None:
        await self._send({"mayCommand": self._submit is not None, "limit": MAX_MESSAGE})
        version, loop = -1, asyncio.get_running_loop()
        with suppress(ConnectionClosed):
            while True:
                self.changed.clear()
                self._seen.clear()
                heartbeat = loop.call_later(_HEARTBEAT, self.changed.set)
                version, message = self._board.since(version)
                await self._link.send(message)
                await asyncio.sleep(_LEAST_GAP)
                await self._seen.wait()
                await self.changed.wait()
                heartbeat.cancel()

    async def _take(self, message: str | bytes) -> None:
        number = None
        try:
            try:
                keys = json.loads(message)
            except (ValueError, RecursionError):
                raise InputError("message: is not JSON") from None
            if isinstance(keys, dict) and type(keys.get("number")) is int:
                number = keys["number"]
            if self._submit is None:
                raise MrpError("this address is for watching only")
            request = Request(validate(Envelope, keys, "message").command)
            if len(self._answers) >= MAX_UNANSWERED and request.command.do != "estop":
                raise MrpError(f"{MAX_UNANSWERED} commands of this page are still unanswered")
        except MrpError as error:
            await self._send({"number": number, "refusal": str(error)})
        else:
            self._submit(request)
            self._answers.add(task := asyncio.create_task(self._answer(number, request)))
            task.add_done_callback(self._answers.discard)

    async def _answer(self, number: int | None, request: Request) -> None:
        try:
            answer = {"text": await asyncio.wrap_future(request.answer)}
        except MrpError as error:
            answer = {"refusal": str(error)}
        await self._send({"number": number, **answer})

    async def _send(self, keys: dict[str, object]) -> None:
        with suppress(ConnectionClosed):
            await self._link.send(json.dumps(keys))
