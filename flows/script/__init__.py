"""What the line asks and says, one answer at a time."""
