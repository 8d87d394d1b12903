"""The clock, the bus, the loop and the worker."""
