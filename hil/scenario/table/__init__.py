"""Scenarios on a table."""
