"""Converts between an operation's structs and its protobuf messages."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import msgspec
from google.protobuf.message import DecodeError
from google.protobuf.unknown_fields import UnknownFieldSet

from ledger.errors import InvalidInput, Problem
from ledger.events.catalog import EVENT_TYPES
from ledger.validation import parse
from service.grpc import bounds
from service.grpc.intake import Spool
from service.operations.appending import EventBatch, check_size, row_numbers, store
from service.operations.registry import Call, Operation, operations
from service.writing.rows import Row, parsed
from statledger.v1 import events_pb2, service_pb2
from statledger.wire import arguments, event_to_dict, to_dict

_UNKNOWN = "has a field that this server does not know; upgrade it, or leave the field out"
UNFINISHED = "the stream ended before a part marked as the last"


class Unit(NamedTuple):
    """Events to store together."""

    options: EventBatch
    rows: Iterable[Row]


def _has_unknown_fields(message: Any) -> bool:
    size = message.ByteSize()
    message.DiscardUnknownFields()
    return bool(message.ByteSize() != size)


def request_kind(operation: Operation) -> Any:
    return getattr(service_pb2, f"{operation.name}Request")


def read_message(operation: Operation, raw: bytes) -> Any:
    """Refuses fields from a newer client, which protobuf would otherwise drop without a word."""
    kind = request_kind(operation)
    bounds.check_items(kind.DESCRIPTOR, raw)
    try:
        message = kind.FromString(raw)
    except DecodeError:
        raise bounds.malformed(kind.DESCRIPTOR) from None
    if _has_unknown_fields(message):
        message = kind.FromString(raw)
        if not len(UnknownFieldSet(message)):
            for row, event in enumerate(getattr(message, "events", ()), 1):
                if _has_unknown_fields(event):
                    raise InvalidInput([Problem(row=row, event_id=event.id[:200], cause=_UNKNOWN)])
        raise InvalidInput(f"the request {_UNKNOWN}")
    return message


def parsed_request(operation: Operation, raw: bytes) -> Any:
    return parse(operation.request, to_dict(read_message(operation, raw), sent=True))


def options_of(operation: Operation, message: Any) -> Any:
    """A batch's request without its events, which are read one at a time."""
    check_size(len(message.events))
    given = {field.name: value for field, value in message.ListFields() if not field.is_repeated}
    return parse(operation.request, given)


def rows_of(message: Any, first_row: int = 1) -> Iterator[Row]:
    rows = row_numbers(getattr(message, "rows", ()), len(message.events), first_row)
    return parsed(zip(rows, map(event_to_dict, message.events), strict=True))


def unit_of(operation: Operation, raw: bytes) -> Unit:
    message = read_message(operation, raw)
    return Unit(options_of(operation, message), list(rows_of(message)))


def import_of(operation: Operation, spool: Spool) -> Unit:
    """Its parts are parsed one at a time, as their rows are taken."""
    first, last = spool.ends()
    options = options_of(operation, read_message(operation, first))
    # A broken stream can end just as a finished one does.
    if not read_message(operation, last).last:
        raise InvalidInput(UNFINISHED, "last")

    def rows() -> Iterator[Row]:
        row = 1
        for raw in spool.parts():
            part = read_message(operation, raw)
            if options_of(operation, part).company != options.company and part.company:
                raise InvalidInput("every part of an import must be for one company", "company")
            yield from rows_of(part, row)
            row += len(part.events)

    return Unit(options, rows())


def write_message(operation: Operation, fields: object) -> bytes:
    kind = getattr(service_pb2, f"{operation.name}Response")
    plain = msgspec.to_builtins(fields)
    try:
        message = kind(**plain)
    except (TypeError, ValueError):
        message = kind(**arguments(kind.DESCRIPTOR, plain))  # it holds events, which nest otherwise
    encoded: bytes = message.SerializeToString()
    return encoded


def receipt_for(
    operation: Operation, unit: Unit, committing: Callable[[], object], call: Call
) -> bytes:
    return write_message(operation, store(call, *unit, committing))


def answer(name: str, raw: bytes, call: Call) -> bytes:
    """From a request's bytes to its answer's. A worker process can be sent all of this."""
    operation = operations()[name]
    if name in ("Append", "AppendStream"):
        return write_message(operation, store(call, *unit_of(operation, raw)))
    result = operation.run(call, parsed_request(operation, raw))
    return write_message(operation, {"result": result} if operation.shape == "progress" else result)


def page_after(name: str, subscription: Any, position: int, call: Call) -> tuple[int, bytes]:
    """A subscriber's next page, and the last position in it."""
    operation = operations()[name]
    page = operation.run(call, msgspec.structs.replace(subscription, after_position=position))
    return page.events[-1].position if page.events else position, write_message(operation, page)


def require_current_contract() -> None:
    """An event type that the contract lacks could be stored, and then not be read back."""
    calls = service_pb2.DESCRIPTOR.services_by_name["LedgerService"].methods_by_name
    missing = [name for name in operations() if name not in calls]
    missing += [tag for tag in EVENT_TYPES if tag not in events_pb2.Event.DESCRIPTOR.fields_by_name]
    if missing:
        raise LookupError(f"the protobuf contract lacks {', '.join(missing)}: run `make protos`")
