"""Serves the operations as RPCs.

Handlers run on the event loop and hand all work to threads, so an idle stream holds no thread.
"""

import asyncio
import contextlib
import logging
import tempfile
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any, TypeVar

import grpc
from msgspec.structs import replace

from ledger.errors import Cancelled, InvalidInput, LedgerError, StorageUnavailable
from service.access import Guard
from service.application import Application
from service.batch import Batch, Row
from service.grpc import messages, status
from service.operations.appending import store
from service.operations.registry import Call, Operation, Role, operations
from statledger.transport import TRAILER_HEADER

T = TypeVar("T")
Context = grpc.aio.ServicerContext[Any, Any]

SERVICE = "statledger.v1.LedgerService"
POLL_SECONDS = 0.25  # how soon a subscriber sees what another server stored
_PROGRESS_SECONDS = 0.1
# Apart, so that writers waiting for a lock, or long runs, never hold up a report.
_THREADS = {"read": 8, "write": 8, "run": 2}

log = logging.getLogger("statledger.grpc")


def _header(context: Context, name: str) -> str | None:
    values = [value for key, value in context.invocation_metadata() or () if key == name]
    return str(values[0]) if values else None


class Handlers:
    def __init__(self, application: Application, guard: Guard) -> None:
        self._application, self._guard = application, guard
        self._pools = {name: ThreadPoolExecutor(size, name) for name, size in _THREADS.items()}
        self._loop = asyncio.get_running_loop()
        self._appended = asyncio.Event()
        self._stopping = False
        application.listeners.append(self._on_commit)

    def _on_commit(self, company: str, batch: Batch) -> None:
        self._loop.call_soon_threadsafe(self._wake_subscribers)

    def _wake_subscribers(self) -> None:
        self._appended.set()
        self._appended = asyncio.Event()

    def stop_streams(self) -> None:
        """Ends subscriptions now and append streams after their batch, so clients move on."""
        self._stopping = True
        self._wake_subscribers()

    def close(self) -> None:
        for pool in self._pools.values():
            pool.shutdown(cancel_futures=True)
        self._application.listeners.remove(self._on_commit)

    def _check_running(self) -> None:
        if self._stopping:
            raise StorageUnavailable("the server is stopping")

    def _in(self, pool: str, work: Callable[..., T], *arguments: Any) -> "asyncio.Future[T]":
        return self._loop.run_in_executor(self._pools[pool], work, *arguments)

    def _admitted(self, operation: Operation, authorization: str | None, message: Any) -> Call:
        company = message.company if message.HasField("company") else "main"
        return Call(self._application, self._guard.admit(authorization, company, operation.role))

    @contextlib.asynccontextmanager
    async def _answering(self, operation: Operation, context: Context) -> AsyncIterator[str | None]:
        """Gives the authorization header, and turns any failure into a status."""
        try:
            yield _header(context, "authorization")
        except Exception as error:
            if not isinstance(error, LedgerError):
                if context.done():
                    return  # the caller has gone, and that is what failed
                log.exception("%s failed", operation.name)
                error = LedgerError("the server failed; its log has the details")
            asked = _header(context, TRAILER_HEADER) or ""
            room = int(asked[:9]) // 2 if asked.isdecimal() else status.DEFAULT_ROOM_BYTES
            code, message, details = status.status_of(error, min(room, status.MOST_ROOM_BYTES))
            await context.abort(code, message, (("grpc-status-details-bin", details),))

    async def _unary(self, operation: Operation, raw: bytes, context: Context) -> bytes:
        def work(authorization: str | None) -> bytes:
            if operation.name == "Append":
                return self._store(operation, *self._prepare(operation, authorization, raw))
            message = messages.read_message(operation, raw)
            call = self._admitted(operation, authorization, message)
            result = operation.run(call, messages.request_of(operation, message))
            return messages.write_message(operation, result)

        async with self._answering(operation, context) as authorization:
            return await self._in(
                "read" if operation.role is Role.READER else "write", work, authorization
            )
        return b""

    async def _progress(self, operation: Operation, raw: bytes, context: Context) -> None:
        gone = threading.Event()
        latest = sent = (0, 0)

        def progress(done: int, total: int) -> None:
            nonlocal latest
            latest = done, total
            if gone.is_set():
                raise Cancelled("the caller stopped the run")

        def work(call: Call) -> bytes:
            progress(0, 0)
            result = operation.run(call, messages.request_of(operation, message))
            return messages.write_message(operation, {"result": result})

        async with self._answering(operation, context) as authorization:
            message = messages.read_message(operation, raw)
            call = await self._in("read", self._admitted, operation, authorization, message)
            running = self._in("run", work, Call(call.application, call.actor, progress))
            try:
                while not (await asyncio.wait([running], timeout=_PROGRESS_SECONDS))[0]:
                    if latest != sent:
                        sent = latest
                        fields = {"done": sent[0], "total": sent[1]}
                        await context.write(messages.write_message(operation, fields))
                await context.write(running.result())
            finally:
                gone.set()
                running.cancel()

    def _prepare(
        self, operation: Operation, authorization: str | None, raw: bytes
    ) -> tuple[Call, Any, list[Row]]:
        message = messages.read_message(operation, raw)
        call = self._admitted(operation, authorization, message)
        return call, messages.options_of(operation, message), list(messages.rows_of(message))

    def _store(self, operation: Operation, call: Call, options: Any, rows: Any) -> bytes:
        return messages.write_message(operation, store(call, options, rows))

    async def _both_streams(self, operation: Operation, requests: Any, context: Context) -> None:
        async def read(authorization: str | None) -> tuple[Call, Any, list[Row]] | None:
            raw = await context.read()
            if raw is grpc.aio.EOF:
                return None
            return await self._in("read", self._prepare, operation, authorization, raw)

        async with self._answering(operation, context) as authorization:
            # The next batch is validated while this one waits for the disk.
            following = asyncio.ensure_future(read(authorization))
            try:
                while batch := await following:
                    self._check_running()
                    storing = self._in("write", self._store, operation, *batch)
                    following = asyncio.ensure_future(read(authorization))
                    await context.write(await storing)
            finally:
                if not following.cancel() and not following.cancelled():
                    following.exception()  # marks it as seen

    async def _client_stream(self, operation: Operation, requests: Any, context: Context) -> bytes:
        def rows(spool: IO[bytes], sizes: list[int]) -> Iterator[Row]:
            spool.seek(0)
            row = 1
            for size in sizes:
                part = messages.read_message(operation, spool.read(size))
                if messages.options_of(operation, part).company != options.company and part.company:
                    raise InvalidInput("every part of an import must be for one company", "company")
                yield from messages.rows_of(part, row)
                row += len(part.events)

        async with self._answering(operation, context) as authorization:
            # Spooled first, so that a slow sender never holds the company's write lock.
            with tempfile.TemporaryFile() as spool:
                sizes: list[int] = []
                async for raw in requests:
                    if not sizes:
                        first = messages.read_message(operation, raw)
                        call = await self._in(
                            "read", self._admitted, operation, authorization, first
                        )
                        options = messages.options_of(operation, first)
                    sizes.append(await self._in("read", _spooled, spool, raw))
                # A broken stream can end just as a finished one does.
                if not sizes or not messages.read_message(operation, raw).last:
                    raise InvalidInput("the stream ended before a part marked as the last", "last")
                call = await self._in("read", self._admitted, operation, authorization, first)
                parts = rows(spool, sizes)
                return await self._in("write", self._store, operation, call, options, parts)
        return b""

    async def _server_stream(self, operation: Operation, raw: bytes, context: Context) -> None:
        def read(authorization: str | None, after: int | None) -> tuple[int, bool, bytes]:
            call = self._admitted(operation, authorization, message)
            request = messages.request_of(operation, message)
            request = request if after is None else replace(request, after_position=after)
            page = operation.run(call, request)
            seen = page.events[-1].position if page.events else request.after_position
            send = page.events or after is None  # an empty first page says that it is connected
            return (
                seen,
                seen < page.position,
                messages.write_message(operation, page) if send else b"",
            )

        async with self._answering(operation, context) as authorization:
            message, after = messages.read_message(operation, raw), None
            while True:
                self._check_running()
                appended, first = self._appended, after is None
                after, behind, page = await self._in("read", read, authorization, after)
                if page or first:
                    await context.write(page)
                if not behind:
                    with contextlib.suppress(TimeoutError):
                        await asyncio.wait_for(appended.wait(), POLL_SECONDS)

    def service(self) -> grpc.GenericRpcHandler:
        shapes: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
            "unary": (grpc.unary_unary_rpc_method_handler, self._unary),
            "progress": (grpc.unary_stream_rpc_method_handler, self._progress),
            "server_stream": (grpc.unary_stream_rpc_method_handler, self._server_stream),
            "client_stream": (grpc.stream_unary_rpc_method_handler, self._client_stream),
            "both_streams": (grpc.stream_stream_rpc_method_handler, self._both_streams),
        }

        def handler(operation: Operation) -> Any:
            register, serve = shapes[operation.shape]

            async def bound(request: Any, context: Context) -> Any:
                return await serve(operation, request, context)

            return register(bound)

        methods = {name: handler(operation) for name, operation in operations().items()}
        return grpc.method_handlers_generic_handler(SERVICE, methods)


def _spooled(spool: IO[bytes], raw: bytes) -> int:
    try:
        return spool.write(raw)
    except OSError as error:
        raise StorageUnavailable(f"cannot spool the import: {error}") from None
