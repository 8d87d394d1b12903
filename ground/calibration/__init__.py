"""Fitting a vehicle to a recording of it."""
