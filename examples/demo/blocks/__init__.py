"""More of the demo company. Each module has `events()`, and the `COMMAND` that uses them."""
