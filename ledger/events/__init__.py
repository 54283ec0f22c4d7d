"""Event types. Each is declared once; its validator, protobuf message and docs follow from that."""
