"""The guard and the fault monitors on a table."""
