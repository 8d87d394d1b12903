"""The built-in controller on a table."""
