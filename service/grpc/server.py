"""Runs the gRPC server on its own thread and event loop."""

import asyncio
import threading
from concurrent.futures import Future
from types import TracebackType
from typing import Self

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from ledger import limits
from ledger.errors import InvalidInput
from service.access import Guard, OpenGuard
from service.application import Application
from service.grpc.handlers import SERVICE, Handlers

GRACE_SECONDS = 20.0
_OPTIONS = (
    ("grpc.so_reuseport", 0),  # or a second server would share the port, and split the calls
    ("grpc.max_receive_message_length", limits.MESSAGE_BYTES),
    ("grpc.max_send_message_length", -1),
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
)


class GrpcServer:
    """Use it as a context manager. `address` then has the port that was bound."""

    def __init__(
        self,
        application: Application,
        address: str = "127.0.0.1:0",
        guard: Guard | None = None,
        credentials: grpc.ServerCredentials | None = None,
    ) -> None:
        self.address = address
        self._application, self._guard = application, guard or OpenGuard()
        self._credentials = credentials
        self._started: Future[None] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), name="grpc")

    def __enter__(self) -> Self:
        self._thread.start()
        self._started.result()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    def _bind(self, server: grpc.aio.Server) -> None:
        try:
            if self._credentials:
                port = server.add_secure_port(self.address, self._credentials)
            else:
                port = server.add_insecure_port(self.address)
        except RuntimeError:
            cause = f"cannot listen on {self.address}; is another server using it?"
            raise InvalidInput(cause, "listen") from None
        self.address = f"{self.address.rpartition(':')[0]}:{port}"

    async def _serve(self) -> None:
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        handlers = Handlers(self._application, self._guard)
        try:
            server = grpc.aio.server(handlers=[handlers.service()], options=_OPTIONS)
            checks = health.aio.HealthServicer()
            health_pb2_grpc.add_HealthServicer_to_server(checks, server)
            services = (SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME)
            reflection.enable_server_reflection(services, server)
            self._bind(server)
            await server.start()
            await checks.set(SERVICE, health_pb2.HealthCheckResponse.SERVING)
        except BaseException as error:
            handlers.close()
            self._started.set_exception(error)
            return
        self._started.set_result(None)
        await self._stop.wait()
        await checks.enter_graceful_shutdown()
        handlers.stop_streams()
        await server.stop(GRACE_SECONDS)
        await asyncio.to_thread(handlers.close)
