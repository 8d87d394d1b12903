"""Guidance on a table. It is planar, and points are complex numbers."""
