"""What loading needs of a ledger, which may be a database or a server."""

import getpass
from collections.abc import Callable, Iterable
from typing import Any, Protocol, TypeVar

import msgspec
from msgspec.structs import replace

from ledger import limits
from ledger.validation import parse
from service.operations.appending import EventBatch, Receipt, store
from service.operations.gains import GainsReport, list_gains
from service.operations.holdings import LotPage, list_lots
from service.operations.registry import Call, operation_of
from service.writing.rows import RawRow, parsed

R = TypeVar("R")


class Ledger(Protocol):
    """One company's ledger."""

    company: str

    def call(self, run: Callable[[Call, Any], R], **fields: Any) -> R:
        """Runs an operation. The fields are its request's, in their JSON form; None is omitted."""

    def import_rows(self, rows: Iterable[RawRow], **options: Any) -> Receipt:
        """Stores rows as one unit, with a batch's options, or lists all that is wrong with them."""


def request_of(struct: type[Any], company: str, fields: dict[str, Any]) -> Any:
    given = {name: value for name, value in fields.items() if value is not None}
    return parse(struct, msgspec.to_builtins(given) | {"company": company})


def local_actor() -> str:
    try:
        return " ".join(getpass.getuser().split()) or "unknown"
    except (KeyError, OSError):
        return "unknown"


class LocalLedger:
    """A ledger in this process. Whoever makes one has checked the caller's role."""

    def __init__(self, caller: Call, company: str) -> None:
        self.caller, self.company = caller, company

    def call(self, run: Callable[[Call, Any], R], **fields: Any) -> R:
        return run(self.caller, request_of(operation_of(run).request, self.company, fields))

    def import_rows(self, rows: Iterable[RawRow], **options: Any) -> Receipt:
        return store(self.caller, request_of(EventBatch, self.company, options), parsed(rows))


def all_gains(ledger: Ledger, **query: Any) -> GainsReport:
    """Every page of the register of gains, at one position."""
    page = ledger.call(list_gains, **query, page_size=limits.PAGE_ITEMS)
    gains = page.gains
    while page.next_offset:
        query |= {"at_position": page.position, "known_at": None, "offset": page.next_offset}
        page = ledger.call(list_gains, **query, page_size=limits.PAGE_ITEMS)
        gains += page.gains
    return replace(page, gains=gains)


def all_lots(ledger: Ledger, **query: Any) -> LotPage:
    """Every page of a lot search, at one position."""
    page = ledger.call(list_lots, **query)
    lots = page.lots
    while page.next_page_token:
        query |= {
            "at_position": page.position,
            "known_at": None,
            "page_token": page.next_page_token,
        }
        page = ledger.call(list_lots, **query)
        lots += page.lots
    return replace(page, lots=lots)
