"""Reads off the reports where a ledger's gains went, and why."""

from decimal import Decimal

import pytest

from ledger.errors import LedgerError
from projections.avr.page import SUB_COMPONENTS
from projections.rules.reasons import JOIN, REASONS

YEAR_END = "2024-12-31"


def summary(books, as_of=YEAR_END):
    """Each line's total, by its code."""
    report = books.ask("GetSummary", as_of=as_of)
    lines = (*report.balance_sheet, *report.operations, *report.surplus)
    return {line.code: line.total for line in lines}


def realized(books, as_of=YEAR_END):
    """The year's realized gains, net of tax, under imr, income or an AVR sub-component."""
    avr, totals = books.avr(as_of), summary(books, as_of)
    found = {name: getattr(avr["2"], name) + getattr(avr["3"], name) for name in SUB_COMPONENTS}
    found["imr"] = totals["interest_gains"]
    found["income"] = totals["other_gains"] + totals["excess_withdrawal_gains"]
    return {place: amount for place, amount in found.items() if amount}


def reasons(books):
    """The rule codes in the postings, each of which must have its explanation."""
    codes = {code for posting in books.postings() for code in posting.rule.split(JOIN)}
    assert codes <= set(REASONS)
    return codes


def releases(books, as_of=YEAR_END, column="total", **query):
    """A column of the IMR grid by year, without its zeros."""
    grid = books.ask("GetImr", as_of=as_of, **query).amortization
    return {row.year: getattr(row, column) for row in grid if getattr(row, column)}


def refusal(books, *events):
    """Why a batch is refused. None of it may be stored."""
    before = books.postings()
    with pytest.raises(LedgerError) as refused:
        books.add(*events)
    assert books.postings() == before
    return refused.value


def amounts(*texts):
    return tuple(map(Decimal, texts))
