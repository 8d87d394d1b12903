"""The settings of a flight in orbit."""
