"""Reading and exporting logs."""
