"""Testing each valve on the table."""
