"""Looking back: case review, reports, and the page that a medical director signs."""
