"""Each module here adds its commands when it is imported."""
