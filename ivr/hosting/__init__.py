"""Processes: the web server, the embedded Valkey, and the supervisor that keeps them running."""
