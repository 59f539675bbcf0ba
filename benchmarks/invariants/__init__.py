"""The ten invariants of a case, for the state-machine test and the chaos run to share."""
