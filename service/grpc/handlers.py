"""Serves the operations as RPCs.

Handlers run on the event loop and hand all work to threads, so an idle stream holds no thread.
"""

import asyncio
import contextlib
import dataclasses
import functools
import logging
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any, NamedTuple, TypeVar

import grpc

from ledger import limits, stopping
from ledger.errors import Cancelled, InvalidInput, LedgerError, StorageUnavailable
from ledger.store.log import Log
from service.application import Application, Stored
from service.grpc import bounds, messages
from service.grpc.intake import Context, Door, Spool
from service.grpc.status import header, let_go, refuse
from service.grpc.streams import Heads, Streams, Watch, abandon
from service.operations.registry import Call, Operation, Role, operations
from service.server.access import Caller, Guard
from service.server.lanes import NOBODY, Lane, Party, Room, Shares
from service.server.metrics import Metrics
from service.server.workers import Upload, Workers

T = TypeVar("T")

SERVICE = "statledger.v1.LedgerService"
_PROGRESS_SECONDS = 0.1
_ADMITTED_ON_LOOP_BYTES = 4096  # a larger request is scanned on a thread
_CALL_BYTES = 64 * 2**10  # what a waiting call costs, beside its request
# Apart, so that writers waiting for a lock, long runs and subscribers never hold up a report.
_LANES = {
    "check": Shares(total=4, caller=4, company=4, party=4),
    "prepare": Shares(total=4, caller=2, company=2, party=2),
    "read": Shares(total=10, caller=6, company=6, party=3),
    "follow": Shares(total=4, caller=2, company=2, party=2),
    "append": Shares(total=8, caller=6, company=1, party=1),
    "write": Shares(total=3, caller=2, company=1, party=1),
    "run": Shares(total=2, caller=1, company=1, party=1),
}

log = logging.getLogger("statledger.grpc")


def _busy() -> LedgerError:
    return StorageUnavailable("the server has no room for more waiting requests; try again")


@dataclasses.dataclass(slots=True)
class Rpc:
    """One call in progress. The company and the actor are those of its latest message."""

    operation: Operation
    context: Context
    authorization: str | None
    company: str | None = None
    actor: str | None = None

    @property
    def party(self) -> Party:
        return Party(self.actor or "", (self.company or "")[: limits.NAME_CHARACTERS])


class Request(NamedTuple):
    """A message that has been let in, and is not yet parsed."""

    call: Call
    raw: bytes
    dry_run: bool


class Prepared(NamedTuple):
    """A batch that is ready to store."""

    party: Party
    call: Call
    dry_run: bool
    work: Callable[[Call], bytes]  # stores it, and gives the receipt
    has_moved: bool = False  # to a worker process


class Handlers:
    """Lets each call in by steps: its token, its bytes, its role, room to wait, and then a turn."""

    def __init__(
        self, application: Application, guard: Guard, metrics: Metrics, workers: Workers
    ) -> None:
        self._application, self._guard, self._metrics = application, guard, metrics
        self._workers = workers
        self._lanes = {name: Lane(name, shares) for name, shares in _LANES.items()}
        self._loop = asyncio.get_running_loop()
        self._stopping: asyncio.Future[None] = self._loop.create_future()
        self._door, self._streams = Door(), Streams()
        self._waiting = Room(limits.WAITING_BYTES, limits.WAITING_BYTES // 2, _busy)
        self._heads = Heads(lambda names: self._in("check", NOBODY, self._positions, names))
        self._polling = asyncio.ensure_future(self._heads.poll())
        metrics.open_streams = self._streams.open
        application.listeners.append(self._on_commit)

    def _on_loop(self, work: Callable[..., object], *arguments: Any) -> None:
        """For a writing thread, whose commit must stand even if the loop has closed."""
        with contextlib.suppress(RuntimeError):
            self._loop.call_soon_threadsafe(work, *arguments)

    def _on_commit(self, stored: Stored) -> None:
        self._on_loop(self._heads.advance, stored.company, stored.position)

    def _positions(self, companies: list[str]) -> dict[str, int]:
        with self._application.database.reading() as session:
            return {name: Log(session, name).head().position for name in companies}

    def stop_streams(self) -> None:
        """Ends subscriptions now and uploads after the batch in hand, so that clients move on."""
        self._stopping.set_result(None)
        self._polling.cancel()

    def close(self) -> None:
        for lane in self._lanes.values():
            lane.close()
        self._application.listeners.remove(self._on_commit)

    def _in(
        self, lane: str, party: Party, work: Callable[..., T], *arguments: Any
    ) -> "asyncio.Future[T]":
        turn = self._lanes[lane].submit(party, functools.partial(work, *arguments))
        return asyncio.wrap_future(turn)

    def identify(self, authorization: str | None) -> "asyncio.Future[Caller]":
        return self._in("check", NOBODY, self._guard.identify, authorization)

    async def _recheck(self, rpc: Rpc) -> Caller:
        caller = await self.identify(rpc.authorization)
        if rpc.company is not None:
            caller.admit(rpc.company, rpc.operation.role)
        rpc.actor = caller.name
        return caller

    def _admitted(self, rpc: Rpc, caller: Caller, raw: bytes) -> Request:
        envelope = bounds.envelope_of(messages.request_kind(rpc.operation).DESCRIPTOR, raw)
        rpc.company = envelope.company
        caller.admit(rpc.company, rpc.operation.role)
        call = Call(self._application, caller.name, may_read=caller.may_read)
        return Request(call, raw, envelope.dry_run)

    def _room_for(self, rpc: Rpc, raw: bytes) -> contextlib.AbstractContextManager[None]:
        return self._waiting.holding(rpc.party, len(raw) + _CALL_BYTES)

    @contextlib.asynccontextmanager
    async def _only_request(self, rpc: Rpc) -> AsyncIterator[Request]:
        caller = await self._recheck(rpc)
        async with self._door.receiving(rpc.context, caller.name) as raw:
            if len(raw) <= _ADMITTED_ON_LOOP_BYTES:
                request = self._admitted(rpc, caller, raw)
            else:
                request = await self._in("prepare", rpc.party, self._admitted, rpc, caller, raw)
        with self._room_for(rpc, raw):
            yield request

    def _watch(self, rpc: Rpc) -> Watch:
        return Watch(lambda: self._recheck(rpc), self._stopping)

    async def _answer(self, rpc: Rpc, serve: Callable[[Rpc], Awaitable[Any]]) -> Any:
        """Turns any failure into a status, and counts and logs the call."""
        started, code = time.perf_counter(), Cancelled.code
        ended = threading.Event()  # gRPC cancels this task at the deadline, or when the caller goes
        try:
            with stopping.once_set(ended, "the caller stopped the run"):
                answer = await serve(rpc)
            code = "OK"
            return answer
        except asyncio.CancelledError as error:
            let_go(error)
            raise
        except Exception as error:
            let_go(error)
            if not isinstance(error, LedgerError):
                if rpc.context.done():
                    return b""  # the caller has gone, and that is what failed
                log.exception("%s failed", rpc.operation.name)
                error = LedgerError("the server failed; its log has the details")
            code = error.code
            await refuse(rpc.context, error)
        finally:
            ended.set()
            self._record(rpc, code, time.perf_counter() - started)

    def _record(self, rpc: Rpc, code: str, seconds: float) -> None:
        name = rpc.operation.name
        self._metrics.count_call(name, code, seconds)
        routine = code == "OK" and rpc.operation.role is Role.READER
        level = logging.DEBUG if routine else logging.INFO
        if log.isEnabledFor(level):
            # A refusal's text can quote the request, so only its code is logged.
            facts = {"rpc": name, "code": code, "company": rpc.company and rpc.company[:200]}
            log.log(level, "call", extra=facts | {"actor": rpc.actor, "seconds": round(seconds, 4)})

    def _reading(
        self, lane: str, party: Party, call: Call, work: Callable[[Call], T]
    ) -> "asyncio.Future[T]":
        isolated = functools.partial(self._workers.run, long=lane == "run")
        return self._in(lane, party, isolated, party, call, work)

    def _writing(
        self, lane: str, party: Party, call: Call, work: Callable[[Call], T]
    ) -> "asyncio.Future[T]":
        self._workers.note(party)
        return self._in(lane, party, work, call)

    async def _unary(self, rpc: Rpc) -> bytes:
        operation = rpc.operation
        async with self._only_request(rpc) as request:
            is_append = operation.name == "Append"
            work = functools.partial(messages.answer, operation.name, request.raw)
            if operation.role is Role.READER or (is_append and request.dry_run):
                return await self._reading("read", rpc.party, request.call, work)
            lane = "append" if is_append else "write"
            return await self._writing(lane, rpc.party, request.call, work)

    async def _progress(self, rpc: Rpc) -> None:
        operation = rpc.operation
        latest = sent = (0, 0)

        def progress(done: int, total: int) -> None:
            nonlocal latest
            latest = done, total
            stopping.check()

        async with self._only_request(rpc) as request:
            with self._streams.holding("run", rpc.party):
                start = self._reading if operation.role is Role.READER else self._writing
                call = dataclasses.replace(request.call, progress=progress)
                work = functools.partial(messages.answer, operation.name, request.raw)
                watch, running = self._watch(rpc), start("run", rpc.party, call, work)
                try:
                    while not running.done():
                        await asyncio.wait([running], timeout=_PROGRESS_SECONDS)
                        if not running.done():
                            await watch.check_token()
                        if latest != sent:
                            sent = latest
                            fields = {"done": sent[0], "total": sent[1]}
                            await rpc.context.write(messages.write_message(operation, fields))
                    await rpc.context.write(running.result())
                finally:
                    abandon(running)

    def _store(self, batch: Prepared) -> Awaitable[bytes]:
        if batch.has_moved:
            return self._in("append", batch.party, batch.work, batch.call)
        lane = "read" if batch.dry_run else "append"
        return self._writing(lane, batch.party, batch.call, batch.work)

    async def _both_streams(self, rpc: Rpc) -> None:
        # The next batch is validated while this one waits for the disk. Any sooner, and the two
        # would only take turns at the interpreter.
        may_prepare, upload = asyncio.Event(), Upload(self._workers)
        committing = functools.partial(self._on_loop, may_prepare.set)

        def prepare(raw: bytes, moves: bool) -> Prepared:
            call, _, dry_run = self._admitted(rpc, self._guard.identify(rpc.authorization), raw)
            if moves and not dry_run:
                sent = functools.partial(messages.answer, rpc.operation.name, raw)
                there = functools.partial(upload.in_worker, sent)
                return Prepared(rpc.party, call, dry_run, there, has_moved=True)
            unit = messages.unit_of(rpc.operation, raw)
            work = functools.partial(messages.receipt_for, rpc.operation, unit, committing)
            return Prepared(rpc.party, call, dry_run, functools.partial(upload.here, work))

        async def read(room: contextlib.ExitStack) -> Prepared | None:
            raw = await rpc.context.read()
            if raw is grpc.aio.EOF:
                return None
            room.enter_context(self._room_for(rpc, raw))
            await may_prepare.wait()
            return await self._in("prepare", rpc.party, prepare, raw, upload.moves(rpc.party))

        await self._recheck(rpc)
        with (
            self._streams.holding("upload", rpc.party),
            contextlib.closing(upload),
            contextlib.ExitStack() as room,
            contextlib.ExitStack() as next_room,
        ):
            may_prepare.set()
            watch, following = self._watch(rpc), asyncio.ensure_future(read(next_room))
            try:
                while batch := await watch.until(following):
                    watch.check_running()
                    await watch.check_token()  # the batch may have been read long ago
                    may_prepare.clear()
                    room.enter_context(next_room.pop_all())
                    following = asyncio.ensure_future(read(next_room))
                    receipt = await self._store(batch)
                    del batch  # an idle stream holds nothing
                    room.close()
                    may_prepare.set()  # a dry run commits nothing, and a worker does so elsewhere
                    await rpc.context.write(receipt)
            finally:
                abandon(following)

    async def _client_stream(self, rpc: Rpc) -> bytes:
        operation, caller = rpc.operation, await self._recheck(rpc)
        with self._streams.holding("upload", rpc.party), contextlib.closing(Spool()) as spool:
            watch, call = self._watch(rpc), None
            while (raw := await watch.until(rpc.context.read())) is not grpc.aio.EOF:
                with self._room_for(rpc, raw):
                    if call is None:
                        call = (
                            await self._in("prepare", rpc.party, self._admitted, rpc, caller, raw)
                        ).call
                    watch.check_running()
                    await watch.check_token()
                    await self._in("prepare", rpc.party, spool.add, raw)
                del raw
            if call is None:
                raise InvalidInput(messages.UNFINISHED, "last")
            unit = await self._in("prepare", rpc.party, messages.import_of, operation, spool)
            await self._recheck(rpc)
            work = functools.partial(messages.receipt_for, operation, unit, lambda: None)
            return await self._store(Prepared(rpc.party, call, unit.options.dry_run, work))

    async def _server_stream(self, rpc: Rpc) -> None:
        async with self._only_request(rpc) as request:
            call, parse = request.call, messages.parsed_request
            asked = await self._in("prepare", rpc.party, parse, rpc.operation, request.raw)
            del request
        with self._streams.holding("subscription", rpc.party):
            watch, after, is_first = self._watch(rpc), asked.after_position, True
            while True:
                watch.check_running()
                # Begun before the read, so that a commit during the read is not missed.
                grown = asyncio.ensure_future(self._heads.beyond(asked.company, after))
                try:
                    await self._recheck(rpc)
                    work = functools.partial(messages.page_after, rpc.operation.name, asked, after)
                    seen, page = await self._reading("follow", rpc.party, call, work)
                    # An empty first page says that it is connected.
                    await watch.until(
                        rpc.context.write(page) if seen > after or is_first else grown
                    )
                finally:
                    abandon(grown)
                after, is_first = seen, False

    def service(self) -> grpc.GenericRpcHandler:
        """Each takes its requests as a stream, or gRPC would read one before its token is checked."""
        shapes: dict[str, tuple[Callable[..., Any], Callable[[Rpc], Awaitable[Any]]]] = {
            "unary": (grpc.stream_unary_rpc_method_handler, self._unary),
            "progress": (grpc.stream_stream_rpc_method_handler, self._progress),
            "server_stream": (grpc.stream_stream_rpc_method_handler, self._server_stream),
            "client_stream": (grpc.stream_unary_rpc_method_handler, self._client_stream),
            "both_streams": (grpc.stream_stream_rpc_method_handler, self._both_streams),
        }

        def handler(operation: Operation) -> Any:
            register, serve = shapes[operation.shape]

            async def bound(requests: Any, context: Context) -> Any:
                rpc = Rpc(operation, context, header(context, "authorization"))
                return await self._answer(rpc, serve)

            return register(bound)

        methods = {name: handler(operation) for name, operation in operations().items()}
        return grpc.method_handlers_generic_handler(SERVICE, methods)
