"""Makes the README's picture of the console, from a ledger such as the demo's."""

import argparse
import contextlib
import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

from service.application import Application
from service.console.server import ConsoleServer

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "console.png"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.screenshot", description=__doc__)
    parser.add_argument("ledger", nargs="?", default="demo/ledger.db")
    options = parser.parse_args()
    with (
        contextlib.closing(Application.open(options.ledger)) as application,
        ConsoleServer(application) as console,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1360, "height": 900}, device_scale_factor=1.5)
        page.goto(console.url)
        page.get_by_role("img", name="maturity band").wait_for()
        page.screenshot(path=PICTURE, full_page=True)
    print(PICTURE)


if __name__ == "__main__":
    main()
