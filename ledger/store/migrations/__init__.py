"""Schema migrations. A revision is named by its four-digit number."""
