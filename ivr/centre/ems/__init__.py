"""Requests for an ambulance, resource levels, and the hand-off to a CAD. `flows.ems` holds their rules."""
