"""Measurements, not tests. `make bench` runs them, on loopback, for a bounded time."""
