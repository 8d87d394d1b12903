"""The panels of a report on a table."""
