import grpc
import pytest

from statledger.v1.service_pb2_grpc import LedgerServiceStub


@pytest.fixture
def channel(server):
    """A channel with default settings, as a caller in any language would have."""
    with grpc.insecure_channel(server.address) as opened:
        yield opened


@pytest.fixture
def stub(channel):
    return LedgerServiceStub(channel)
