"""What happened: event types, the append-only store and the hash chain."""
