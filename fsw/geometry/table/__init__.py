"""Geometry that needs the table's own settings."""
