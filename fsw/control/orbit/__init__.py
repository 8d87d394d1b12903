"""The built-in controller in orbit."""
