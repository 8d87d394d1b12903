"""A vehicle on an air table, as a vehicle port."""
