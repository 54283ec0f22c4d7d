"""A large file is read by a helper process, with the same outcome as one that is read here."""

import json
import shutil

import pytest

from ledger import limits
from service.files.events import read_ahead
from tests.books import buy, opening, sell, statledger, value
from tests.processes import children_running

BOUGHT = [*opening(), *(buy("2024-01-10", f"B{number}", 100, "1.A") for number in range(1200))]
LINES = {
    "sound": [sell("2024-03-01", "B1", 50, 51), value("2024-03-01", "B1", 49)],
    "not events": [sell("2024-02-30", "B1", 50, 51), "{", {"type": "sail"}],
    "too many problems": ["{"] * (limits.PROBLEMS_LISTED + 1),
    "impossible, with a hint": [
        sell("2024-03-01", "N", 5, 5, lot="L1"),
        value("2024-03-01", "N", 5),
        buy("2024-03-01", "N", 10, "1.A"),
    ],
}


@pytest.fixture
def with_a_helper(monkeypatch):
    def use():
        monkeypatch.setattr(read_ahead, "FEWEST_BYTES", 0)
        monkeypatch.setattr(read_ahead, "cores", lambda: 2)

    return use


def written(folder, lines):
    path = folder / "events.jsonl"
    texts = (line if isinstance(line, str) else json.dumps(line) for line in lines)
    path.write_text("\n".join(texts))
    return path


def helpers():
    return children_running("service.helper_process")


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("sound", "Row 1204 takes effect after row 1203"),
        ("not events", "did you mean sale?"),
        ("too many problems", "problems are listed"),
        ("impossible, with a hint", "move it above this row"),
    ],
)
def test_a_helper_changes_no_outcome(case, said, tmp_path, sqlite_path, with_a_helper):
    file, other = written(tmp_path, [*BOUGHT, *LINES[case]]), tmp_path / "other.db"
    shutil.copy(sqlite_path, other)

    def outcome(location):
        told = statledger("import", file, "--db", location)
        lots = statledger("report", "lots", "--as-of", "2024-12-31", "--db", location)
        return told, [line for line in lots.out.splitlines() if line.startswith("B")]

    here = outcome(sqlite_path)
    with_a_helper()
    assert outcome(other) == here
    assert said in here[0].err
    assert bool(here[1]) == (case == "sound")
    assert not helpers()


def test_a_helper_that_dies_stores_nothing(tmp_path, books, with_a_helper, monkeypatch):
    lines = [*BOUGHT, *(value("2024-03-01", "B1", 99) for _ in range(30_000))]
    decode = read_ahead.decode_lines

    def killing(some):
        for helper in helpers():
            helper.kill()
        return decode(some)

    with_a_helper()
    monkeypatch.setattr(read_ahead, "decode_lines", killing)
    told = statledger("import", written(tmp_path, lines), "--db", books.location)
    assert (told.code, told.err) == (1, "error: a helper process stopped; nothing was changed\n")
    assert books.ask("GetHead").position == 0
