"""The read-only web console: an HTTP server, and the static files that a browser runs."""
