"""The clock, the bus, the schedule and the log."""
