"""Scenarios in orbit."""
