"""What a caller's keys and words mean."""
