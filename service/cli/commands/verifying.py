"""`statledger verify`."""

from ledger.errors import DamagedLedger
from service.cli.app import Format, FormatOption, app, command
from service.cli.connection import Connection
from service.cli.tables import print_json
from service.operations import verifying


@command(app, "verify")
def verify(ledger: Connection, output: FormatOption = Format.TABLE) -> None:
    """Check the hash chain and the derived data. Exits non-zero on a damaged ledger."""
    result = ledger.call(verifying.verify)
    if output is Format.JSON:
        print_json(result)
    elif result.sound:
        print(f"{result.company} is sound: {result.position} events, head hash {result.head_hash}")
    if not result.sound:
        advice = "; the log is sound, so rebuild repairs it" if result.rebuild_repairs else ""
        raise DamagedLedger(f"position {result.first_bad_position}: {result.cause}{advice}")
