"""What to ask a caller and what to decide. No telephony, storage or clock."""
