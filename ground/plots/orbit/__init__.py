"""The panels of a report in orbit."""
