"""Testing each valve on the table, and correcting the lab's files from what is measured."""
