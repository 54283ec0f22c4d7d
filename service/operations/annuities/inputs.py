"""Reads what an annuity valuation needs from the ledger."""

import hashlib
import struct
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from msgspec.structs import astuple, replace

from ledger.errors import DamagedLedger, InvalidInput, MissingData, NotFound, Problem
from ledger.events.annuities.contracts import (
    CONTRACT,
    COVER,
    AnnuityHedge,
    AnnuityIssue,
    AnnuityTreaty,
    ContractEvent,
)
from ledger.events.annuities.valuation import (
    ASSUMPTIONS,
    MOST_SCENARIOS,
    SCENARIOS,
    VALUATIONS,
    AnnuityAssumptions,
    AnnuityBasis,
    AnnuityScenario,
    AnnuityScenarios,
    AnnuityValuation,
    Horizon,
    ScenarioCount,
    Seed,
    within,
)
from ledger.events.base import Void
from ledger.events.catalog import EVENT_TYPES
from ledger.events.fields import Day, Name
from ledger.store.decoding import decoded
from ledger.store.log import PAGE, Filter
from projections.annuities import corrections
from projections.annuities.inforce import InForce, in_force
from projections.company.facts import Logged, in_effect
from service.operations.queries import KnownAt
from service.reading.view import View

_BLOCK_TYPES = [
    name
    for name, kind in EVENT_TYPES.items()
    if issubclass(kind, ContractEvent | AnnuityTreaty | AnnuityHedge)
]


class AnnuityRun(KnownAt, frozen=True, kw_only=True):
    """What to value, and on what assumptions."""

    as_of: Day | None = None  # The valuation date. Required unless `valuation` is given.
    valuation: Name | None = None  # Take every input from the recorded valuation with this id.
    basis: AnnuityBasis | None = None  # By default, the last annuity_assumptions event's.
    scenarios: tuple[AnnuityScenario, ...] = ()  # The company's own. Else they are generated.
    seed: Seed | None = None  # Replaces the basis's.
    scenario_count: ScenarioCount | None = None  # Replaces the basis's.
    years: Horizon | None = None  # Replaces the basis's.


class Inputs(NamedTuple):
    view: View  # At the position that the contracts were read at.
    in_force: InForce
    basis: AnnuityBasis
    scenarios: Sequence[AnnuityScenario]
    notes: Sequence[str] = ()  # Why a recorded valuation's figures may not be those given now.


def _of_types(
    view: View, after: int, types: Collection[str], last: date | None
) -> Iterator[Logged]:
    where = Filter(types=types, last_date=last)
    while entries := view.log.entries(after, view.position, 10 * PAGE, where):
        yield from decoded([(entry.position, entry.body) for entry in entries])
        after = entries[-1].position


def read_block(view: View, as_of: date) -> InForce:
    events = [*_of_types(view, 0, _BLOCK_TYPES, as_of), *_of_types(view, 0, ["void"], None)]
    return in_force((event for _, event in in_effect(events)), as_of)


def changed_since(view: View, recorded: AnnuityValuation) -> bool:
    """Whether events that a recorded valuation did not see bear on the block that it valued."""
    where = Filter(types=_BLOCK_TYPES, last_date=recorded.date)
    if view.log.entries(recorded.input_position, view.position, 1, where):
        return True
    voids = _of_types(view, recorded.input_position, ["void"], None)
    targets = [event.target for _, event in voids if isinstance(event, Void)]
    return any(
        target.stream.startswith((CONTRACT, COVER)) and target.event.date <= recorded.date
        for start in range(0, len(targets), PAGE)
        for _, target in view.log.by_id(targets[start : start + PAGE]).values()
    )


def reserve_corrections(view: View, recorded: AnnuityValuation) -> list[str]:
    """The corrections since it was recorded that bear on its statutory reserve."""

    def issues() -> Iterator[AnnuityIssue]:
        # Read only until one is affected, so that a summary does not wait for the whole block.
        seen = _of_types(view.at(recorded.input_position), 0, ["annuity_issue"], recorded.date)
        yield from (event for _, event in seen if isinstance(event, AnnuityIssue))

    return corrections.to_reserve(recorded, issues())


def all_corrections(view: View, recorded: AnnuityValuation) -> list[str]:
    return reserve_corrections(view, recorded) + corrections.to_tax_reserve(recorded)


def corrected_since(recorded: AnnuityValuation, reasons: Sequence[str]) -> list[str]:
    """A warning, if there are reasons."""
    opening = f"Valuation {recorded.id!r} may now come out otherwise than it was recorded."
    return [" ".join([opening, *reasons])] if reasons else []


def valuations(view: View, as_of: date = date.max) -> list[tuple[int, AnnuityValuation]]:
    """Recorded valuations that are not void, by date and then position."""
    recorded = view.events(VALUATIONS, as_of)
    return [(at, event) for at, event in recorded if isinstance(event, AnnuityValuation)]


def valuation_named(view: View, name: str) -> tuple[int, AnnuityValuation]:
    """A recorded valuation, even one that has been voided since."""
    position, stored = view.log.by_id([name]).get(name, (0, None))
    if stored and position <= view.position and isinstance(stored.event, AnnuityValuation):
        return position, stored.event
    raise NotFound(f"there is no recorded annuity valuation {name!r}", "valuation")


def digest_of(scenarios: Sequence[AnnuityScenario]) -> str | None:
    """The SHA-256 of each series in turn: its length, then its big-endian doubles."""
    digest = hashlib.sha256()
    for each in scenarios:
        for path in astuple(each):
            # Adding zero makes −0.0, which is equal to 0.0, the same bytes too.
            digest.update(struct.pack(f">q{len(path)}d", len(path), *(v + 0.0 for v in path)))
    return digest.hexdigest() if scenarios else None


def stored_scenarios(view: View, digest: str) -> list[AnnuityScenario]:
    parts = [part for _, part in view.events(SCENARIOS + digest)]
    return [each for part in parts if isinstance(part, AnnuityScenarios) for each in part.scenarios]


def gather(view: View, run: AnnuityRun) -> Inputs:
    if run.valuation is not None:
        return _recorded(view, run, valuation_named(view, run.valuation)[1])
    if run.as_of is None:
        raise InvalidInput("is required, unless a recorded valuation is named", "as_of")
    _check(run)
    basis = run.basis or _assumptions(view, run.as_of)
    changes = {name: getattr(run, name) for name in ("seed", "scenario_count", "years")}
    basis = replace(basis, **{name: value for name, value in changes.items() if value is not None})
    return Inputs(view, read_block(view, run.as_of), basis, run.scenarios)


def _recorded(view: View, run: AnnuityRun, recorded: AnnuityValuation) -> Inputs:
    for name in ("as_of", "basis", "scenarios", "seed", "scenario_count", "years"):
        if getattr(run, name) not in (None, ()):
            raise InvalidInput("a recorded valuation brings its own; leave it out", name)
    digest = recorded.scenario_digest
    scenarios = stored_scenarios(view, digest) if digest else []
    if digest_of(scenarios) != digest:
        raise DamagedLedger(f"the scenarios of {recorded.id!r} are not as recorded; run verify")
    earlier = view.at(recorded.input_position)
    notes = corrected_since(recorded, all_corrections(view, recorded))
    return Inputs(earlier, read_block(earlier, recorded.date), recorded.basis, scenarios, notes)


def _check(run: AnnuityRun) -> None:
    flaws = list(within("basis", run.basis.flaws())) if run.basis else []
    if run.scenarios:
        if not 2 <= len(run.scenarios) <= MOST_SCENARIOS:
            flaws.append(("scenarios", f"needs from 2 to {MOST_SCENARIOS:,} scenarios"))
        for name in ("seed", "scenario_count"):
            if getattr(run, name) is not None:
                flaws.append((name, "applies only to generated scenarios; leave it out"))
        years = len(run.scenarios[0].equity)
        for index, each in enumerate(run.scenarios):
            flaws += within(f"scenarios.{index}", each.flaws(years))
    if flaws:
        raise InvalidInput(Problem(field=field, cause=cause) for field, cause in flaws[:100])


def _assumptions(view: View, as_of: date) -> AnnuityBasis:
    for _, event in reversed(view.events(ASSUMPTIONS, as_of)):
        if isinstance(event, AnnuityAssumptions):
            return event.basis
    raise MissingData(
        f"there are no annuity assumptions by {as_of}. Send an annuity_assumptions event, or give "
        "a file with --assumptions",
        "basis",
    )
