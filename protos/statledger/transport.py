"""The client's channel, credentials and retries."""

import random
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self, TypeVar

import grpc

from statledger.errors import from_rpc, invalid
from statledger.v1 import service_pb2
from statledger.v1.service_pb2_grpc import LedgerServiceStub
from statledger.wire import Fields, arguments

T = TypeVar("T")

DEFAULT_ADDRESS = "127.0.0.1:50051"
# Tells the server how much room there is for a refusal's problems. Other clients get 8 KiB.
TRAILER_HEADER = "statledger-trailer-bytes"
_TRAILER_BYTES = 4 * 2**20
_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_metadata_size", 2 * _TRAILER_BYTES),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.max_pings_without_data", 0),
)
_LOOPBACK = re.compile(r"(localhost|127\.[0-9.]+|\[::1\]):[0-9]+")


class Transport:
    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        *,
        company: str = "main",
        token: str | None = None,
        tls: bool = False,
        tls_ca: str | Path | None = None,
        tls_cert: str | Path | None = None,
        tls_key: str | Path | None = None,
        timeout: float | None = None,
        retry_seconds: float = 30.0,
    ) -> None:
        """`timeout` bounds each attempt at a single call; `retry_seconds` bounds an outage.

        Any of the three files, or `tls` for the system's own authorities, turns TLS on.
        """
        self.company, self.timeout, self.retry_seconds = company, timeout, retry_seconds
        if bool(tls_cert) != bool(tls_key):
            raise invalid("give a client certificate and its key together", "tls_key")
        token = token and token.strip()  # one read from a file ends in a line feed
        if token and not (token.isascii() and token.isprintable()):
            raise invalid("holds a character that no token has", "token")
        # gRPC follows https_proxy even to this machine, which the proxy cannot reach.
        options = (*_OPTIONS, ("grpc.enable_http_proxy", int(not _LOOPBACK.fullmatch(address))))
        if tls or tls_ca or tls_cert:
            files = [
                Path(path).read_bytes() if path else None for path in (tls_ca, tls_key, tls_cert)
            ]
            self.channel = grpc.secure_channel(
                address, grpc.ssl_channel_credentials(*files), options
            )
        else:
            self.channel = grpc.insecure_channel(address, options)
        self.stub: Any = LedgerServiceStub(self.channel)  # type: ignore[no-untyped-call]
        self.metadata = [(TRAILER_HEADER, str(_TRAILER_BYTES))]
        if token:
            self.metadata.append(("authorization", f"Bearer {token}"))

    def close(self) -> None:
        self.channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self.close()

    def _pauses(self) -> Iterator[float]:
        """How long to wait before each retry, from the first failure until time is up."""
        deadline, pause = time.monotonic() + self.retry_seconds, 0.05
        while (left := deadline - time.monotonic()) > 0:
            yield min(left, pause * random.uniform(0.5, 1))
            pause = min(2 * pause, 1.0)

    def _wait_or_raise(
        self, error: grpc.RpcError, pauses: Iterator[float], rows_before: int = 0
    ) -> None:
        pause = next(pauses, None) if error.code() == grpc.StatusCode.UNAVAILABLE else None
        if pause is None:
            refusal = from_rpc(error, rows_before)
            try:
                raise refusal
            finally:
                # Dask pickles an error with its context, and a gRPC error cannot be pickled.
                refusal.__context__ = None
        time.sleep(pause)

    def _retrying(self, attempt: Callable[[], T], retry: bool = True) -> T:
        pauses = self._pauses() if retry else iter(())
        while True:
            try:
                return attempt()
            except grpc.RpcError as error:
                self._wait_or_raise(error, pauses)

    def request(self, name: str, fields: Fields) -> Any:
        """The request message of an RPC, for this client's company."""
        kind = getattr(service_pb2, f"{name}Request")
        try:
            return kind(**arguments(kind.DESCRIPTOR, {"company": self.company, **fields}))
        except (TypeError, ValueError) as error:
            raise invalid(f"has a value of the wrong type ({error})", "request") from None

    def call(
        self,
        name: str,
        fields: Fields,
        *,
        retry: bool = False,
        on_progress: Callable[[int, int], None] | None = None,
    ) -> Any:
        """Calls an RPC by name, and returns its response or its long run's result."""
        request, method = self.request(name, fields), getattr(self.stub, name)

        def attempt() -> Any:
            answer = method(request, metadata=self.metadata, timeout=self.timeout)
            if not isinstance(answer, grpc.Call):
                return answer
            try:
                for message in answer:  # type: ignore[attr-defined]
                    if on_progress and not message.HasField("result"):
                        on_progress(message.done, message.total)
                return message.result
            finally:
                answer.cancel()  # stops the run if the caller was interrupted

        return self._retrying(attempt, retry)
