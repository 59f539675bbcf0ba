"""Watching the line from the web process: metrics, and the alarm for a dead worker or a dead Redis."""
