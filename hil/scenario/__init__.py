"""Scenario, vehicle and world files."""
