"""The Interest Maintenance Reserve: its schedules and its 6-line page."""
