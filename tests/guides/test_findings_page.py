import re
from typing import get_args

from projections.holdings.doubts import Doubt
from service.reading import doubts
from service.reading.checks.open_rows import OPEN_ITEMS
from tests.reference import ROOT


def test_the_page_lists_every_code_and_no_other():
    source = "".join(path.read_text() for path in (ROOT / "service/reading/checks").glob("*.py"))
    codes = {*re.findall(r'code="(\w+)"', source), *get_args(Doubt), OPEN_ITEMS}
    codes |= {kind.code for kind in doubts._KINDS}
    tables = (ROOT / "docs/reference/findings.md").read_text().partition("\n## ")[2]
    assert set(re.findall(r"^\| `(\w+)` \|", tables, re.MULTILINE)) == codes
