"""`statledger import`."""

from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import msgspec
from typer import Argument, Option

from ledger.errors import Problem
from service.batch import RawRow
from service.cli.app import Format, FormatOption, app, command
from service.cli.connection import Connection
from service.cli.tables import print_json


def _json_lines(path: Path) -> Iterator[RawRow]:
    decode = msgspec.json.Decoder(dict, float_hook=Decimal).decode
    with path.open("rb") as file:
        for row, line in enumerate(file, 1):
            if line.strip():
                try:
                    yield row, decode(line)
                except (msgspec.MsgspecError, UnicodeError) as error:
                    yield Problem(row=row, cause=f"is not a JSON object: {error}")


@command(app, "import", create=True)
def import_file(
    ledger: Connection,
    file: Annotated[Path, Argument(exists=True, dir_okay=False, help="JSON Lines.")],
    dry_run: Annotated[bool, Option("--dry-run", help="Check it, and store nothing.")] = False,
    output: FormatOption = Format.TABLE,
) -> None:
    """Store a file's events: all of them, or none."""
    receipt = ledger.import_rows(_json_lines(file), dry_run=dry_run)
    if output is Format.JSON:
        print_json(receipt)
    else:
        print(
            f"{receipt.appended} new, {receipt.duplicates} duplicates; position {receipt.position}"
        )
