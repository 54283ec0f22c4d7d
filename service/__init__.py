"""How the ledger is reached: one application object, and the interfaces around it."""
