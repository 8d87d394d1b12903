"""The guard and the fault monitors in orbit."""
