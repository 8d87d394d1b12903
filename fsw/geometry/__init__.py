"""Rotations, motion in a plane, shapes and thruster layouts."""
