"""Tiny ledgers that an accountant can read."""

import contextlib
import io
import itertools
import json
from typing import NamedTuple
from unittest import mock

import msgspec

from ledger.validation import parse
from service.cli.main import main
from service.operations.appending import EventBatch, store
from service.operations.registry import Call, operations
from service.writing.rows import parsed

_ids = itertools.count(1)


def event(kind, date, /, **fields):
    return {"id": f"{kind}-{next(_ids)}", "type": kind, "date": date, **fields}


def opening(year=2023, tax_rate="0.21", **balances):
    """Opens the ledger at the end of a year, and elects a tax rate for the next."""
    return [
        event("opening_balances", f"{year}-12-31", **balances),
        event("election", f"{year + 1}-01-01", tax_rate=tax_rate),
    ]


def buy(date, security, amount, designation=None, **fields):
    """A lot named L1 at par: by default a bond that matures in 2034."""
    terms = {"lot": "L1", "asset_class": "bond", "quantity": amount, "book_value": amount}
    if "asset_class" not in fields or fields["asset_class"] in (
        "bond",
        "us_government",
        "mortgage",
    ):
        terms["maturity"] = "2034-06-30"
    return event("purchase", date, security=security, designation=designation, **terms | fields)


def sell(date, security, quantity, consideration, **fields):
    return event(
        "sale", date, security=security, quantity=quantity, consideration=consideration, **fields
    )


def rate(date, security, designation, **fields):
    return event("rating_change", date, security=security, designation=designation, **fields)


def value(date, security, book_value, **fields):
    return event(
        "valuation", date, security=security, book_value=book_value, **{"lot": "L1"} | fields
    )


def void(target, reason="entered in error"):
    return event("void", target["date"], target=target["id"], reason=reason)


class Books:
    """An application, asked as its operations are. Results are the operations' own structs."""

    def __init__(self, application, location, company="main"):
        self.application, self.location, self.company = application, location, company

    def add(self, *events, **options):
        """Appends one batch. Each argument is an event or a list of them."""
        flat = [one for item in events for one in (item if isinstance(item, list) else [item])]
        batch = EventBatch(company=self.company, **options)
        return store(Call(self.application, "tester"), batch, parsed(enumerate(flat, 1)))

    def ask(self, name, **fields):
        operation = operations()[name]
        request = parse(operation.request, msgspec.to_builtins({"company": self.company, **fields}))
        return operation.run(Call(self.application, "tester"), request)

    def avr(self, as_of, **fields):
        """The page's lines: `books.avr("2024-12-31")["2"].mortgage`."""
        return self.ask("GetAvr", as_of=as_of, **fields).lines

    def imr(self, as_of, **fields):
        return self.ask("GetImr", as_of=as_of, **fields).lines

    def postings(self):
        with self.application.view(self.company) as view:
            return list(view.postings())


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def statledger(*arguments):
    """Runs the command in this process, which is far quicker than starting one."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", ["statledger", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            return Outcome(int(stop.code or 0), out.getvalue(), err.getvalue())
    return Outcome(0, out.getvalue(), err.getvalue())
