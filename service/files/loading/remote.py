"""A ledger behind a server, with the results and refusals of one in this process."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar, cast

import msgspec

import statledger
from ledger import errors
from ledger.events.catalog import to_json
from ledger.validation import fields_of, shape_of
from service.files.loading.ledgers import request_of
from service.operations.appending import EventBatch, Receipt
from service.operations.registry import Call, operation_of
from service.writing.rebuild import Progress, no_progress
from service.writing.rows import RawRow, Rejected, parsed, refusal_of

R = TypeVar("R")

_ERRORS = {error.code: error for error in errors.LedgerError.__subclasses__()}


def refusal_from(error: statledger.LedgerError) -> errors.LedgerError:
    problems = [errors.Problem(**vars(problem)) for problem in error.problems]
    return _ERRORS.get(error.code, errors.LedgerError)(problems)


class RemoteLedger:
    """A failure that is not the ledger's, such as a lost connection, stays the client's error."""

    def __init__(self, client: statledger.Client, progress: Progress = no_progress) -> None:
        self._client, self._progress, self.company = client, progress, client.company

    def _result(self, send: Callable[[], Any], struct: type[R]) -> R:
        try:
            return msgspec.convert(_with_nulls(statledger.to_dict(send()), struct), struct)
        except statledger.LedgerError as error:
            if error.code not in _ERRORS:
                raise
            raise refusal_from(error) from None

    def call(self, run: Callable[[Call, Any], R], **fields: Any) -> R:
        operation = operation_of(run)
        request = msgspec.to_builtins(request_of(operation.request, self.company, fields))
        result = self._result(
            lambda: self._client.call(
                operation.name, request, retry=operation.idempotent, on_progress=self._progress
            ),
            operation.response,
        )
        return cast(R, result)

    def import_rows(self, rows: Iterable[RawRow], **options: Any) -> Receipt:
        request_of(EventBatch, self.company, options)
        given = msgspec.to_builtins(options)
        return self._result(lambda: self._client.import_rows(_all_valid(rows), **given), Receipt)


def _all_valid(rows: Iterable[RawRow]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Validates here, since a row that is not an event cannot be sent as one."""
    refused: list[errors.LedgerError] = []
    for row in parsed(rows):
        if isinstance(row, Rejected):
            refused.append(errors.InvalidInput(row.problems))
        elif not refused:
            number, event = row
            yield number, to_json(event)
    if refused:
        raise refusal_of(refused)


def _with_nulls(value: Any, annotation: Any) -> Any:
    """Puts back each None of a result, which protobuf carries as an absent field."""
    shape = shape_of(annotation)
    if value is None or shape.is_event:
        return value
    if shape.is_struct:
        fields = fields_of(shape.base).values()
        present = (f for f in fields if f.name in value or shape_of(f.type).optional)
        return {field.name: _with_nulls(value.get(field.name), field.type) for field in present}
    if shape.base is list:
        return [_with_nulls(item, shape.arguments[0]) for item in value]
    if shape.base is dict:
        return {key: _with_nulls(item, shape.arguments[1]) for key, item in value.items()}
    return value
