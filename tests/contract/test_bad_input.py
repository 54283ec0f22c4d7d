"""Bad input is refused with its row, event, field and cause, and nothing from its batch is kept."""

import json
from decimal import Decimal

import pytest

from ledger import limits
from ledger.errors import InvalidInput, LimitExceeded, MissingData
from service.operations.appending import EventBatch, append
from service.operations.registry import Call
from service.writing.rows import parsed
from tests.audit import refused, stored_rows
from tests.bad_input import BAD_EVENTS, GOOD, STORED
from tests.books import buy, event, opening, sell, statledger, void


@pytest.mark.parametrize("case", BAD_EVENTS.values(), ids=BAD_EVENTS)
def test_the_error_names_the_row_the_event_the_field_and_the_cause(ledger, case):
    ledger.add(STORED)
    case.check(refused(ledger, GOOD, case.event), row=2)
    assert ledger.add(GOOD).appended == 1


def test_a_gain_with_no_tax_rate_says_how_to_supply_one(ledger):
    balances, election = opening()
    ledger.add(balances, buy("2024-01-10", "B1", 1000, "1.A"))
    sale = sell("2024-06-01", "B1", 100, 110)
    error = refused(ledger, sale)
    assert isinstance(error, MissingData)
    assert (error.problems[0].event_id, error.problems[0].field) == (sale["id"], "tax")
    assert "election" in str(error)
    assert ledger.add(sale, election).appended == 2


@pytest.mark.parametrize(
    ("year", "kind", "fields", "advice"),
    [
        (2010, "imr_gain", {"years_to_maturity": 3}, "reference_rate event"),
        (2010, "avr_gain", {"sub_component": "mortgage", "kind": "realized"}, "factor_table event"),
        (1985, "imr_gain", {"years_to_maturity": 3}, "began in 1992"),
        (1985, "avr_gain", {"sub_component": "mortgage", "kind": "realized"}, "began in 1992"),
    ],
)
def test_a_gain_in_a_year_with_no_rules_says_what_is_missing(ledger, year, kind, fields, advice):
    gain = event(kind, f"{year}-06-01", amount=100, **fields)
    error = refused(ledger, event("election", f"{year}-01-01", tax_rate="0.35"), gain)
    assert isinstance(error, MissingData)
    assert [(p.row, p.event_id, p.field) for p in error.problems] == [(2, gain["id"], "date")]
    assert str(year) in str(error)
    assert advice in str(error)


def test_a_page_for_a_year_with_no_factors_is_an_error_and_not_zeros(ledger):
    ledger.add(opening(2009), buy("2010-01-10", "B1", 1000, "1"))
    with pytest.raises(MissingData, match=r"2010.*factor_table"):
        ledger.avr("2010-12-31")


def test_opening_balances_cannot_arrive_after_a_gain_that_they_would_already_hold(ledger):
    gain = event("imr_gain", "2023-06-01", years_to_maturity=3, amount=100)
    ledger.add(gain)
    (problem,) = refused(ledger, opening()).problems
    assert (problem.row, problem.field) == (1, "date")
    assert gain["id"] in problem.cause


def test_an_event_is_voided_once_and_a_void_never(ledger):
    ledger.add(opening(), purchase := buy("2024-01-10", "B1", 1000, "1.A"))
    assert refused(ledger, void(purchase), void(purchase)).problems[0].row == 2
    ledger.add(first := void(purchase))
    assert first["id"] in str(refused(ledger, void(purchase)))
    assert refused(ledger, void(first)).problems[0].field == "target"


def test_values_at_the_limits_are_accepted(ledger):
    name = "\U0001f3e6" * limits.NAME_CHARACTERS
    most = "9" * limits.MONEY_DIGITS
    terms = {"id": name, "lot": name, "segment": name, "description": "x" * limits.TEXT_CHARACTERS}
    quantity = f"{most}.{'9' * limits.QUANTITY_PLACES}"
    ledger.add(opening(), buy("2024-01-10", name, f"{most}.99", "1.A", quantity=quantity) | terms)
    (lot,) = ledger.ask("ListLots", as_of=f"{limits.LAST_YEAR}-12-31").lots
    assert (lot.security, lot.quantity) == (name, Decimal(quantity))


def test_an_event_over_the_size_limit_is_refused(ledger):
    line = {"category": "x" * limits.NAME_CHARACTERS, "amount": "1"}
    balances = [line] * (limits.EVENT_BYTES // limits.NAME_CHARACTERS)
    error = refused(ledger, event("exposures", "2024-12-31", source="feed", balances=balances))
    assert isinstance(error, LimitExceeded)
    assert (error.problems[0].row, str(limits.EVENT_BYTES) in str(error)) == (1, True)


class Untouchable(dict):
    """An event that fails the test if anything reads it."""

    def get(self, *_):
        raise AssertionError("the limit should have been applied before any event was read")


def test_a_batch_over_the_limit_is_refused_before_its_events_are_read(ledger):
    batch = EventBatch(company=ledger.company, events=(Untouchable(),) * (limits.BATCH_EVENTS + 1))
    with pytest.raises(LimitExceeded, match=f"at most {limits.BATCH_EVENTS} events"):
        append(Call(ledger.application, "tester"), batch)


def test_an_endless_file_of_bad_rows_is_given_up(ledger, monkeypatch):
    monkeypatch.setattr(limits, "PROBLEMS_LISTED", 50)

    def rows():
        for row in range(1, 2 * limits.PROBLEMS_LISTED):
            yield row, {}
        raise AssertionError("the whole file was read")

    with pytest.raises(InvalidInput) as refusal:
        ledger.application.append(ledger.company, parsed(rows()), "tester")
    assert len(refusal.value.problems) == limits.PROBLEMS_LISTED + 1
    assert "not listed" in refusal.value.problems[-1].cause


def test_a_list_over_the_limit_is_one_short_error(books):
    balances = [{"amount": "1"}] * (limits.LIST_ITEMS + 1)
    error = refused(books, event("exposures", "2024-12-31", source="feed", balances=balances))
    assert [problem.field for problem in error.problems] == ["balances"]
    assert error.problems[0].cause == "has 200001 items, and the limit is 200000"


@pytest.mark.parametrize(
    "line",
    [
        "{not json",
        "[1, 2]",
        '{"id": "x", "type": "withdrawal", "date": "2024-01-01", "amount": NaN}',
        '{"id": "x", "type": "withdrawal", "date": "2024-01-01", "amount": 1e999999999}',
        '{"id": "x", "type": "withdrawal", "date": "2024-01-01", "amount": 1e99999999999999999999}',
        '{"id": "x", "type": "withdrawal", "date": "2024-01-01", "amount": ' + "9" * 5000 + "}",
        '{"id": "x", "type": "withdrawal", "date": "2024-01-01", "amount": "\\ud800"}',
        '{"id": ' + "[" * 100_000 + "]" * 100_000 + "}",
        '{"id": ' + "[" * 900 + "]" * 900 + "}",
    ],
    ids=["syntax", "list", "nan", "exponent", "vast", "digits", "surrogate", "deep", "nested"],
)
def test_a_line_that_is_no_event_is_named_and_the_file_is_not_stored(ledger, tmp_path, line):
    path = tmp_path / "events.jsonl"
    path.write_text("\n".join([*map(json.dumps, opening()), line]))
    outcome = statledger("import", path, "--db", ledger.location, "--company", ledger.company)
    assert (outcome.code, outcome.out) == (1, "")
    assert "row 3" in outcome.err
    assert len(outcome.err) < 600
    assert stored_rows(ledger) is None
