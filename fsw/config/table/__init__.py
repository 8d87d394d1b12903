"""The settings of a flight on a table."""
