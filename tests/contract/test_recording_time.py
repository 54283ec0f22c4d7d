"""An answer by recording time is final, and only a clock that can be trusted stamps the log."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from ledger import limits
from ledger.errors import LimitExceeded, StorageUnavailable, WrongClock
from ledger.store import clock
from service import application
from service.writing.rows import parsed
from tests.audit import refused
from tests.books import buy, opening

YEAR_SECONDS = 365 * 86_400


def held(books, instant):
    return books.ask("GetHoldings", as_of="2024-12-31", known_at=instant.isoformat())


def purchase():
    return buy("2024-01-10", f"B{time.monotonic_ns()}", 100, "1.A")


def test_an_instant_during_an_import_has_one_answer(each_backend, monkeypatch):
    books, during = each_backend, []
    books.add(opening())
    stamped = datetime.fromisoformat(books.ask("GetHead").recorded_at)

    def rows():
        yield 1, purchase()
        instant = datetime.now(UTC)
        assert other.submit(held, books, stamped).result().position == 2  # which needs no wait
        with monkeypatch.context() as patch:
            patch.setattr(application, "_WRITER_WAIT_SECONDS", 0)
            with pytest.raises(StorageUnavailable, match="still being stored"):
                other.submit(held, books, instant).result()
        during.extend([instant, other.submit(held, books, instant)])
        time.sleep(0.05)
        yield 2, purchase()

    with ThreadPoolExecutor(1) as other:
        books.application.append("main", parsed(rows()), "importer")
    instant, patient = during
    books.add(purchase())
    assert patient.result().position == held(books, instant).position == 4


def test_an_instant_that_has_not_passed_is_answered_with_a_warning(books):
    books.add(opening())
    now = datetime.now(UTC)
    assert not [text for text in held(books, now).warnings if "has not passed" in text]
    assert "has not passed yet" in held(books, now + timedelta(hours=1)).warnings[0]


def shift(monkeypatch, seconds):
    real = time.time_ns
    monkeypatch.setattr(time, "time_ns", lambda: real() + seconds * 10**9)


@pytest.mark.parametrize("seconds", [YEAR_SECONDS, 3600, -3600])
def test_a_clock_that_the_database_disputes_stamps_nothing(each_backend, monkeypatch, seconds):
    each_backend.add(opening())
    with monkeypatch.context() as patch:
        shift(patch, seconds)
        assert isinstance(refused(each_backend, purchase()), WrongClock)
    each_backend.add(purchase())
    assert held(each_backend, datetime.now(UTC)).position == 3


def set_machine_clock(monkeypatch, seconds):
    shift(monkeypatch, seconds)
    monkeypatch.setattr(clock, "_database_now", lambda session: time.time_ns() // 1000)


def test_with_one_clock_a_leap_of_a_year_must_be_confirmed(books, monkeypatch):
    books.add(opening())
    set_machine_clock(monkeypatch, YEAR_SECONDS)
    then = (datetime.now(UTC) + timedelta(seconds=YEAR_SECONDS)).date()
    assert f"STATLEDGER_CLOCK_CHECKED={then}" in str(refused(books, purchase()))
    monkeypatch.setenv("STATLEDGER_CLOCK_CHECKED", str(then))
    books.add(purchase())
    monkeypatch.delenv("STATLEDGER_CLOCK_CHECKED")
    assert books.add(purchase()).position == 4


def test_a_yearly_load_and_a_retry_need_no_confirming(books, monkeypatch):
    first = opening()
    books.add(first)
    set_machine_clock(monkeypatch, YEAR_SECONDS)
    assert books.add(first).duplicates == 2
    six_weeks_before = datetime.now(UTC) + timedelta(seconds=YEAR_SECONDS) - timedelta(42)
    assert books.add(purchase(), purchase() | {"date": str(six_weeks_before.date())}).appended == 2


def test_a_log_that_was_stamped_ahead_goes_on_and_says_so(books, monkeypatch):
    with monkeypatch.context() as patch:
        set_machine_clock(patch, YEAR_SECONDS)
        books.add(opening())
    (warning,) = books.add(purchase()).warnings
    assert "later than the clock says" in warning
    assert warning in held(books, datetime.now(UTC)).warnings


def test_a_batch_cannot_outlast_the_time_after_which_an_instant_is_taken_as_final(
    books, monkeypatch
):
    monkeypatch.setattr(limits, "BATCH_HOURS", 0)
    assert isinstance(refused(books, opening()), LimitExceeded)
