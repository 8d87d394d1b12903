"""What flight code is told before a run. Files use degrees; the unit is in each key."""
