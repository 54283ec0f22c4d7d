"""Verifying a ledger."""

from msgspec import Struct

from service.operations.queries import CompanyRequest
from service.operations.registry import Call, Role, operation
from service.verification import chain_damage, derived_damage


class Verification(Struct, frozen=True, kw_only=True):
    """Whether a ledger is as it was written."""

    company: str  # Whose ledger.
    sound: bool  # True if every check passed.
    position: int  # Where the log ends.
    head_hash: str  # The hash there, in hexadecimal.
    first_bad_position: int | None = None  # The first position that is wrong.
    cause: str | None = None  # What is wrong there.
    rebuild_repairs: bool = False  # True if the log is sound and only derived data is wrong.


@operation("Verify", Role.READER, "progress")
def verify(call: Call, request: CompanyRequest) -> Verification:
    """Checks every hash, and that the postings and roll-ups follow from the log."""
    with call.application.reading(request.company) as log:
        head = log.head()
        in_log = chain_damage(log, call.progress)
        damage = in_log or derived_damage(log, call.progress)
    return Verification(
        company=request.company,
        sound=damage is None,
        position=head.position,
        head_hash=head.hash.hex() if isinstance(head.hash, bytes) else "",
        first_bad_position=damage.position if damage else None,
        cause=damage.cause if damage else None,
        rebuild_repairs=bool(damage and not in_log),
    )
