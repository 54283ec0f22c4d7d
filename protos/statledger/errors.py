"""What the client raises."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import grpc
from google.rpc import status_pb2

from statledger.v1 import reports_pb2


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong, and where. `row` counts from 1 within the batch or file."""

    cause: str
    field: str = ""
    event_id: str = ""
    row: int = 0


class LedgerError(Exception):
    """A request that was refused, or that did not get through."""

    def __init__(
        self, message: str, code: str, status: grpc.StatusCode, problems: Sequence[Problem] = ()
    ) -> None:
        super().__init__(message)
        self.code = code  # such as ID_CONFLICT; the status's name if the server gave none
        self.status = status
        self.problems = list(problems) or [Problem(message)]


def invalid(cause: str, field: str, event_id: str = "", row: int = 0) -> LedgerError:
    place = f"row {row}, event {event_id!r}, " if row else ""
    problem = Problem(cause, field, event_id, row)
    message = f"{place}field {field}: {cause}"
    return LedgerError(message, "INVALID_INPUT", grpc.StatusCode.INVALID_ARGUMENT, [problem])


def from_rpc(error: grpc.RpcError) -> LedgerError:
    refusal = reports_pb2.Refusal()
    trailer: Any = error.trailing_metadata() or ()
    for name, value in trailer:
        if name == "grpc-status-details-bin":
            for detail in status_pb2.Status.FromString(value).details:
                detail.Unpack(refusal)
    problems = [Problem(p.cause, p.field, p.event_id, p.row) for p in refusal.problems]
    status = error.code()
    return LedgerError(
        error.details() or status.name, refusal.code or status.name, status, problems
    )
