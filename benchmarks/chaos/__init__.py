"""Phone two machines' worth of Surgeline while breaking it, then compare the callers' record with the log."""
