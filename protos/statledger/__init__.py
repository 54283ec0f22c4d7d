"""The client of a statledger server."""

from statledger.client import Client
from statledger.errors import LedgerError, Problem
from statledger.wire import to_dict

__all__ = ["Client", "LedgerError", "Problem", "to_dict"]
