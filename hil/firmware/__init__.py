"""The valve board's firmware, in C, and the building of it."""
