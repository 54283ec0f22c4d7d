"""The `statledger` command."""
