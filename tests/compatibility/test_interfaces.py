"""Programs written against a release keep working: its messages, its commands and its client."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.compatibility import record
from tests.reference import ROOT

each_release = pytest.mark.parametrize("release", record.RELEASES, ids=lambda folder: folder.name)


def buf_breaking(protos, release):
    buf = Path(sys.executable).with_name("buf")
    command = [buf, "breaking", protos, "--against", release / "protos.binpb"]
    return subprocess.run(command, capture_output=True, text=True)


@each_release
def test_buf_finds_no_breaking_change(release):
    result = buf_breaking(ROOT / "protos", release)
    assert result.returncode == 0, result.stdout + result.stderr


def test_buf_would_find_one(tmp_path):
    protos = shutil.copytree(ROOT / "protos", tmp_path / "protos")
    path = protos / "statledger/v1/events.proto"
    path.write_text(path.read_text().replace("string consideration =", "double consideration ="))
    result = buf_breaking(protos, record.RELEASES[0])
    assert result.returncode != 0
    assert "consideration" in result.stdout


@each_release
def test_every_command_flag_and_client_parameter_is_still_there(release):
    promised = json.loads((release / "interface.json").read_text())
    assert "--as-of" in promised["statledger report avr"]
    assert list(record.broken(promised, record.interface())) == []


def test_a_removal_or_a_change_is_a_break_and_an_addition_is_not():
    promised = {"gone": 1, "list": [{"changed": 2}], "kept": {"same": 3}}
    found = {"list": [{"changed": 0}], "kept": {"same": 3, "new": 4}}
    assert [line.split(":")[0] for line in record.broken(promised, found)] == [
        "/gone",
        "/list/0/changed",
    ]
