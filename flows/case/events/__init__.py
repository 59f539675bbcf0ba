"""All that can happen to a case. An event changes facts, and `apply` then works out the state."""
