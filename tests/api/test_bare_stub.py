"""The service as a caller sees it who has only the .proto files and gRPC's defaults."""

import time
from decimal import Decimal

import grpc
import pytest
from google.protobuf import descriptor_pb2
from google.rpc import error_details_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc
from grpc_status import rpc_status

from ledger import limits
from service.operations.registry import operations
from statledger.v1 import events_pb2 as events
from statledger.v1 import reports_pb2
from statledger.v1 import service_pb2 as rpc

SERVICE = "statledger.v1.LedgerService"
YEAR_END = "2024-12-31"


def purchase(name, **fields):
    terms = {"security": name, "lot": "L1", "asset_class": "bond", "designation": "2.B"}
    terms |= {"quantity": "1000", "book_value": "1000", "maturity": "2034-06-30"}
    return events.Event(id=f"buy {name}", date="2024-01-10", purchase=terms | fields)


HISTORY = [
    events.Event(id="open", date="2023-12-31", opening_balances={}),
    events.Event(id="tax", date="2024-01-01", election={"tax_rate": "0.21"}),
    purchase("B1"),
    events.Event(
        id="sell",
        date="2024-06-10",
        sale={"security": "B1", "quantity": "400", "consideration": "500"},
    ),
]


def failure(call, *arguments, **options):
    with pytest.raises(grpc.RpcError) as raised:
        call(*arguments, **options)
    return raised.value


def detail(error, kind):
    message = kind()
    assert any(packed.Unpack(message) for packed in rpc_status.from_call(error).details)
    return message


def test_append_then_read_and_report(stub):
    receipt = stub.Append(rpc.AppendRequest(events=HISTORY, expected_position=0))
    assert (receipt.position, receipt.appended) == (4, 4)
    assert stub.GetHead(rpc.GetHeadRequest()).head_hash == receipt.head_hash
    assert [r.event for r in stub.ReadEvents(rpc.ReadEventsRequest()).events] == HISTORY

    reports = {
        name: getattr(stub, name)(getattr(rpc, f"{name}Request")(as_of=YEAR_END))
        for name in (
            "GetAvr", "GetAvrWorksheets", "GetImr", "GetImrUnamortized", "GetHoldings", "ListLots",
        )
    }  # fmt: skip
    for report in reports.values():
        assert (report.as_of, report.position, report.head_hash) == (YEAR_END, 4, receipt.head_hash)
        assert report.rules_version
    assert reports["GetImr"].lines["2"] == "79.00"
    assert reports["GetImrUnamortized"].total == reports["GetImr"].lines["6"]
    assert reports["GetHoldings"].by_designation["2.B"] == "600.00"
    assert [lot.quantity for lot in reports["ListLots"].lots] == ["600"]
    (line,) = (
        line
        for line in reports["GetAvrWorksheets"].lines
        if "bond.2.B" in line.categories and not line.is_total
    )
    assert (line.balance, line.basic) == ("600.00", reports["GetAvr"].lines["7"].total)

    series = stub.GetSeries(
        rpc.GetSeriesRequest(from_date="2024-01-01", to_date=YEAR_END, step="quarter")
    )
    assert [Decimal(point.book_value) for point in series.points] == [1000, 600, 600, 600]
    assert series.points[-1].avr == reports["GetAvr"].lines["16"]
    assert series.points[-1].imr == reports["GetImr"].lines["6"]
    assert list(stub.Verify(rpc.VerifyRequest()))[-1].result.sound
    assert list(stub.Rebuild(rpc.RebuildRequest()))[-1].result.head_hash == receipt.head_hash


def test_position_zero_is_not_taken_for_no_position(stub):
    stub.Append(rpc.AppendRequest(events=HISTORY))
    assert stub.GetHoldings(rpc.GetHoldingsRequest(as_of=YEAR_END, at_position=0)).position == 0
    late = rpc.AppendRequest(events=[purchase("B2")], expected_position=0)
    assert failure(stub.Append, late).code() == grpc.StatusCode.ABORTED


def test_a_stream_acknowledges_each_batch_and_ends_at_the_first_refusal(stub):
    batches = [HISTORY, [purchase("B2")], [purchase("B3", quantity="-1")], [purchase("B4")]]
    receipts = stub.AppendStream(rpc.AppendStreamRequest(events=batch) for batch in batches)
    assert [next(receipts).position, next(receipts).position] == [4, 5]
    assert failure(next, receipts).code() == grpc.StatusCode.INVALID_ARGUMENT
    assert stub.GetHead(rpc.GetHeadRequest()).position == 5


def test_a_sender_is_held_back_while_the_ledger_is_busy(stub, books):
    megabyte = [purchase(f"B{number}", description="x" * 2000) for number in range(500)]
    taken, enough = [], []

    def batches():
        while not enough and len(taken) < 200:
            taken.append(1)
            yield rpc.AppendStreamRequest(events=megabyte)

    with books.application.writing("main"):
        receipts, seen = stub.AppendStream(batches()), -1
        while seen < len(taken):
            seen = len(taken)
            time.sleep(0.5)
        enough.append(True)
    assert seen < 40
    assert [receipt.position for receipt in receipts] == [500] * len(taken)


def test_an_import_is_stored_whole_and_only_once_its_last_part_has_come(stub):
    parts = [rpc.ImportRequest(events=[each]) for each in reversed(HISTORY)]
    error = failure(stub.Import, iter(parts))
    assert detail(error, error_details_pb2.BadRequest).field_violations[0].field == "last"
    assert stub.GetHead(rpc.GetHeadRequest()).position == 0
    assert stub.Import(iter([*parts, rpc.ImportRequest(last=True)])).appended == 4


def test_a_subscription_catches_up_and_then_follows(stub):
    stub.Append(rpc.AppendRequest(events=HISTORY))
    pages = stub.Subscribe(rpc.SubscribeRequest(after_position=2), timeout=60)
    assert [recorded.position for recorded in next(pages).events] == [3, 4]
    stub.Append(rpc.AppendRequest(company="other", events=HISTORY))
    stub.Append(rpc.AppendRequest(events=[purchase("B2")]))
    assert [recorded.event for recorded in next(pages).events] == [purchase("B2")]
    pages.cancel()


def test_a_refusal_carries_the_standard_details(stub):
    batch = [purchase("B1"), purchase("B2", book_value="NaN", designation="7")]
    error = failure(stub.Append, rpc.AppendRequest(events=batch))
    assert error.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert error.details().startswith("row 2, event 'buy B2', field book_value: ")
    assert detail(error, error_details_pb2.ErrorInfo).reason == "INVALID_INPUT"
    violations = detail(error, error_details_pb2.BadRequest).field_violations
    assert [v.field for v in violations] == ["events[1].book_value", "events[1].designation"]
    problems = detail(error, reports_pb2.Refusal).problems
    assert [(problem.row, problem.event_id) for problem in problems] == [(2, "buy B2")] * 2


@pytest.mark.parametrize("name", ["B", "\U0001f3e6" * 190], ids=["short", "long"])
def test_a_refusal_with_many_problems_fits_a_default_trailer(stub, name):
    batch = [purchase(f"{name}{number}", kind=f" {name}") for number in range(500)]
    error = failure(stub.Append, rpc.AppendRequest(events=batch))
    assert error.code() == grpc.StatusCode.INVALID_ARGUMENT
    refusal = detail(error, reports_pb2.Refusal)
    assert (refusal.problem_count, refusal.problems[0].row) == (500, 1)


@pytest.mark.parametrize(
    ("name", "fields", "status", "reason"),
    [
        (
            "Append",
            {"events": [events.Event(id="x", date=YEAR_END)]},
            "INVALID_ARGUMENT",
            "INVALID_INPUT",
        ),
        ("Append", {"events": [purchase("B1", quantity="5")]}, "ALREADY_EXISTS", "ID_CONFLICT"),
        (
            "Append",
            {"events": [purchase("B2", account="none")]},
            "FAILED_PRECONDITION",
            "IMPOSSIBLE_HISTORY",
        ),
        (
            "Append",
            {"events": [events.Event()] * (limits.BATCH_EVENTS + 1)},
            "RESOURCE_EXHAUSTED",
            "LIMIT_EXCEEDED",
        ),
        ("GetAvr", {}, "INVALID_ARGUMENT", "INVALID_INPUT"),
        ("GetAvr", {"as_of": "2020-12-31"}, "FAILED_PRECONDITION", "MISSING_DATA"),
        ("GetAvr", {"as_of": YEAR_END, "company": "mian"}, "NOT_FOUND", "NOT_FOUND"),
        ("GetImr", {"as_of": YEAR_END, "at_position": 5}, "NOT_FOUND", "NOT_FOUND"),
        ("ReadEvents", {"page_size": limits.PAGE_ITEMS + 1}, "INVALID_ARGUMENT", "INVALID_INPUT"),
        (
            "GetSeries",
            {"from_date": "2024-01-01", "to_date": "2034-01-01", "step": "day"},
            "RESOURCE_EXHAUSTED",
            "LIMIT_EXCEEDED",
        ),
    ],
)
def test_each_kind_of_refusal_has_its_status(stub, name, fields, status, reason):
    stub.Append(rpc.AppendRequest(events=HISTORY))
    error = failure(getattr(stub, name), getattr(rpc, f"{name}Request")(**fields))
    assert (error.code().name, detail(error, error_details_pb2.ErrorInfo).reason) == (
        status,
        reason,
    )
    assert stub.GetHead(rpc.GetHeadRequest()).position == 4


def test_a_message_over_the_limit_is_refused(stub):
    request = rpc.AppendRequest(events=[purchase("B1", description="x" * limits.MESSAGE_BYTES)])
    assert failure(stub.Append, request).code() == grpc.StatusCode.RESOURCE_EXHAUSTED


def test_a_field_from_a_newer_client_is_refused_and_not_dropped(stub, channel):
    newer = purchase("B2")
    newer.purchase.MergeFromString(b"\xf8\x7f\x01")  # field 2047, as a varint
    error = failure(stub.Append, rpc.AppendRequest(events=[purchase("B1"), newer]))
    assert "row 2, event 'buy B2'" in error.details()
    garbled = failure(channel.unary_unary(f"/{SERVICE}/Append"), b"\xff\xff")
    assert garbled.code() == grpc.StatusCode.INVALID_ARGUMENT


@pytest.mark.parametrize("service", ["", SERVICE])
def test_health(channel, service):
    request = health_pb2.HealthCheckRequest(service=service)
    status = health_pb2_grpc.HealthStub(channel).Check(request).status
    assert status == health_pb2.HealthCheckResponse.SERVING


def test_reflection_describes_every_rpc(channel):
    ask = reflection_pb2.ServerReflectionRequest
    listing, found = reflection_pb2_grpc.ServerReflectionStub(channel).ServerReflectionInfo(
        iter([ask(list_services=""), ask(file_containing_symbol=SERVICE)])
    )
    names = {service.name for service in listing.list_services_response.service}
    assert {SERVICE, "grpc.health.v1.Health"} <= names
    files = found.file_descriptor_response.file_descriptor_proto
    (service,) = descriptor_pb2.FileDescriptorProto.FromString(files[0]).service
    assert {method.name for method in service.method} == set(operations())
