"""A client that shares none of the Python appends events and reads reports."""

import shutil
import subprocess

import pytest

from tests.books import Books
from tests.reference import ROOT, unavailable

pytestmark = pytest.mark.packaging


def test_the_node_example_runs_from_the_proto_files_alone(books, server, tmp_path):
    if not (shutil.which("node") and shutil.which("npm")):
        unavailable("Node")
    folder = tmp_path / "examples/node"
    shutil.copytree(ROOT / "examples/node", folder, ignore=shutil.ignore_patterns("node_modules"))
    shutil.copytree(ROOT / "protos", tmp_path / "protos", ignore=shutil.ignore_patterns("*.py*"))

    def run(*command):
        return subprocess.check_output(command, cwd=folder, text=True, timeout=300).splitlines()

    run("npm", "install", "--no-package-lock", "--no-audit", "--no-fund", "--ignore-scripts")
    first, second = (run("node", "client.js", server.address) for _ in range(2))

    books = Books(books.application, books.location, "node-example")
    assert first == [
        "4 new, 0 duplicates, position 4",
        "IMR gains net of tax: 7900.00",
        f"IMR at 2024-12-31: {books.imr('2024-12-31')['6']}",
        # 2,000 + 600,000 × 0.0025, and a fifth of the way from there to 600,000 × 0.0076.
        "AVR at 2024-12-31: 3712.00",
        f"Head hash: {books.ask('GetHead').head_hash}",
        "IMPOSSIBLE_HISTORY in trade-3, quantity: "
        "700000 is more than the 600000 held of 037833100 on 2024-07-01",
    ]
    assert second == ["0 new, 4 duplicates, position 4", *first[1:]]
