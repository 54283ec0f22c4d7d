"""HTTP with a bound on everything: connections, request size, and the time to send a request."""

import contextlib
import io
import logging
import selectors
import socket
import socketserver
import ssl
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler
from typing import Any

CONNECTIONS = 128
REQUEST_BYTES = 2**20
REQUEST_SECONDS = 15.0  # to send a whole request; also how long an idle connection is kept
WRITE_SECONDS = 30.0

POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
_ALWAYS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",  # with no-referrer, a form's Origin header would be null
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}

log = logging.getLogger("statledger.console")


@dataclass(frozen=True)
class Request:
    method: str  # HEAD is passed on as GET
    path: str
    query: str
    headers: Message
    body: bytes
    local_host: str  # the address of ours that the caller connected to
    is_tls: bool
    is_abandoned: Callable[[], bool]  # whether the caller has stopped waiting


@dataclass(frozen=True)
class Response:
    status: int
    content_type: str = "text/plain; charset=utf-8"
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)


class _TimedReader(io.RawIOBase):
    """One deadline for a whole request, since a timeout on each read lets a slow sender stay."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self.deadline = 0.0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        left = self.deadline - time.monotonic()
        if left <= 0:
            raise TimeoutError
        self._connection.settimeout(left)
        return self._connection.recv_into(buffer)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    default_request_version = "HTTP/1.0"  # under 0.9, an error would go out with no headers
    disable_nagle_algorithm = True
    server: "HttpServer"

    def setup(self) -> None:
        super().setup()
        self.rfile.close()
        self._reader = _TimedReader(self.connection)
        self.rfile = self._buffer = io.BufferedReader(self._reader)
        if isinstance(self.connection, ssl.SSLSocket):
            self.connection.settimeout(REQUEST_SECONDS)
            with self.server.idle(self.connection):
                self.connection.do_handshake()

    def handle_one_request(self) -> None:
        self._reader.deadline = time.monotonic() + REQUEST_SECONDS
        try:
            with self.server.idle(self.connection):
                waiting = not self.server.stopping and self._buffer.peek(1)
        except OSError:
            waiting = False
        if waiting:
            super().handle_one_request()
        else:
            self.close_connection = True

    def version_string(self) -> str:
        return "statledger"

    def log_message(self, format: str, *args: Any) -> None:
        """Silent: a request line can hold anything that a user pasted."""

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        self.close_connection = True
        self._send(Response(code, body=f"{explain or self.responses[code][0]}\n".encode()))

    def _send(self, response: Response) -> None:
        self.connection.settimeout(WRITE_SECONDS)
        self.send_response(response.status)
        headers = _ALWAYS | response.headers | {"Content-Type": response.content_type}
        if response.status != 304:
            headers["Content-Length"] = str(len(response.body))
        if self.close_connection:
            headers["Connection"] = "close"
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(response.body)

    def _serve(self) -> None:
        lengths = self.headers.get_all("Content-Length") or ["0"]
        length = lengths[0].strip()
        if "Transfer-Encoding" in self.headers or len(lengths) > 1 or not length.isdecimal():
            self.send_error(411, explain="Send one Content-Length header.")
        elif len(length) > 9 or int(length) > REQUEST_BYTES:
            self.send_error(413, explain=f"A request holds at most {REQUEST_BYTES:,} bytes.")
            self._drain()
        elif len(body := self.rfile.read(int(length))) < int(length):
            self.close_connection = True
        else:
            path, _, query = self.path.partition("?")
            method = "GET" if self.command == "HEAD" else self.command
            local_host = self.connection.getsockname()[0]
            is_tls = isinstance(self.connection, ssl.SSLSocket)
            request = Request(
                method, path, query, self.headers, body, local_host, is_tls, self._is_abandoned
            )
            self._send(self.server.respond(request))

    def _is_abandoned(self) -> bool:
        """A browser sends nothing while it waits, so anything to read is its goodbye."""
        with selectors.DefaultSelector() as selector:
            selector.register(self.connection, selectors.EVENT_READ)
            return bool(selector.select(0))

    def _drain(self) -> None:
        """Closing with bytes unread resets the connection, and the sender loses the refusal."""
        self._reader.deadline = min(self._reader.deadline, time.monotonic() + 1)
        with contextlib.suppress(OSError):
            while self.rfile.read(2**16):
                pass

    do_GET = do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = do_OPTIONS = _serve


class HttpServer(socketserver.ThreadingTCPServer):
    """A thread for each connection. Past CONNECTIONS, new ones are closed at once."""

    allow_reuse_address = True
    request_queue_size = CONNECTIONS

    def __init__(
        self,
        host: str,
        port: int,
        respond: Callable[[Request], Response],
        ssl_context: ssl.SSLContext | None,
    ) -> None:
        self.respond = respond
        self.stopping = False
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._ssl_context = ssl_context
        self._room = threading.BoundedSemaphore(CONNECTIONS)
        self._idle: set[socket.socket] = set()
        super().__init__((host, port), _Handler)

    def get_request(self) -> tuple[socket.socket, Any]:
        connection, peer = super().get_request()
        if self._ssl_context:
            # The handshake waits for the connection's own thread, so a slow one holds up nobody.
            connection = self._ssl_context.wrap_socket(
                connection, server_side=True, do_handshake_on_connect=False
            )
        return connection, peer

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._room.acquire(blocking=False)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            self.finish_request(request, client_address)
        except OSError:
            pass  # the caller has gone, or failed its TLS handshake
        except Exception:
            log.exception("a console connection failed")
        finally:
            self._room.release()
            self.shutdown_request(request)

    @contextlib.contextmanager
    def idle(self, connection: socket.socket) -> Iterator[None]:
        self._idle.add(connection)
        try:
            yield
        finally:
            self._idle.discard(connection)

    def stop(self) -> None:
        """Closes idle connections, and waits for the requests in hand."""
        self.stopping = True
        self.shutdown()
        for connection in self._idle.copy():
            with contextlib.suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RD)
        self.server_close()
