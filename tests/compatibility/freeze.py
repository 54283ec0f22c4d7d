"""Freezes the stored format and the interfaces of the version in pyproject.toml.

    python -m tests.compatibility.freeze

It writes releases/VERSION, and needs PostgreSQL and pg_dump. Run it last before a release. Never
run it for a version that has been released: those files are what later code has to keep opening.
"""

import contextlib
import json
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from unittest import mock

from ledger.events.catalog import EVENT_TYPES
from service.application import Application
from tests.audit import TABLES, audit, direct
from tests.books import Books
from tests.compatibility import record
from tests.compatibility.companies import COMPANIES
from tests.postgres import new_database
from tests.reference import ROOT

RECORDED_AT_NS = 1_790_000_000 * 10**9


def expected_of(books, dates):
    position = books.ask("GetHead").position
    # The reports at the end of the log, and as known before its last two events.
    questions = [(day, position) for day in dates] + [(day, position - 2) for day in dates[:1]]
    return {
        "position": position,
        "head_hash": books.ask("GetHead").head_hash,
        "events": record.events(books),
        "loads": record.loads(books),
        "reports": [
            {"ask": [report, *question], "figures": record.figures(books, report, *question)}
            for question in questions
            for report in record.FIGURES
        ],
    }


def write_sqlite(path):
    expected = {}
    with (
        mock.patch("ledger.store.clock.checked_now", return_value=RECORDED_AT_NS // 1000),
        mock.patch("getpass.getuser", return_value="tester"),
        contextlib.closing(Application.open(str(path), create=True)) as application,
    ):
        for company, (write, dates) in COMPANIES.items():
            books = Books(application, str(path), company)
            # So that the small ledger has roll-ups too, and postings after the last of them.
            with mock.patch("ledger.store.derived_writer.ROLL_BACKLOG", 90):
                write(books)
            audit(books)
            expected[company] = expected_of(books, dates)
    with direct(str(path)) as connection:
        connection.execute("VACUUM")
    return expected


def postgresql_dump(sqlite_path):
    """The same rows in the PostgreSQL schema, as SQL that needs no client program to load."""
    with new_database() as url, direct(str(sqlite_path)) as source, direct(url) as target:
        Application.open(url, create=True).close()
        for table in (*TABLES, "loads"):
            for row in source.execute(f"SELECT * FROM {table}"):
                target.execute(f"INSERT INTO {table} VALUES ({', '.join(['%s'] * len(row))})", row)
        target.execute(
            "SELECT setval(pg_get_serial_sequence('companies', 'id'), max(id)) FROM companies"
        )
        dump = subprocess.check_output(
            ["pg_dump", "--inserts", "--no-owner", "--no-privileges", "--encoding=UTF8", url]
        )
    skipped = ("--", "\\", "SET ", "SELECT pg_catalog.set_config")
    lines = dump.decode().splitlines()
    return "".join(f"{line}\n" for line in lines if line and not line.startswith(skipped))


def _json(value, depth):
    """Indented to a depth, below which each item takes one line."""
    if not depth or not value or not isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, list):
        return "[\n" + ",\n".join(_json(item, depth - 1) for item in value) + "\n]"
    items = (f"{json.dumps(name)}: {_json(item, depth - 1)}" for name, item in value.items())
    return "{\n" + ",\n".join(items) + "\n}"


def main():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        expected = write_sqlite(folder / "ledger.sqlite")
        used = {event["type"] for company in expected.values() for event in company["events"]}
        if unused := sorted(EVENT_TYPES.keys() - used):
            sys.exit(f"add these event types to tests/compatibility/companies.py: {unused}")
        for name, text in {
            "ledger.postgresql.sql": postgresql_dump(folder / "ledger.sqlite"),
            "expected.json": _json(expected, 3) + "\n",
            "interface.json": _json(record.interface(), 1) + "\n",
        }.items():
            (folder / name).write_text(text, encoding="utf-8")
        buf = Path(sys.executable).with_name("buf")
        image = ["--exclude-source-info", "--output", folder / "protos.binpb"]
        subprocess.run([buf, "build", ROOT / "protos", *image], check=True)
        shutil.copytree(folder, record.FOLDER / version, dirs_exist_ok=True)
    (record.FOLDER / version).chmod(0o755)
    print(f"froze {version}: {len(used)} event types")


if __name__ == "__main__":
    main()
