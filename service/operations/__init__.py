"""What the service can be asked. Each operation is one RPC, one client method and one console call."""
