"""The scheduled jobs, and what runs each of them once."""
