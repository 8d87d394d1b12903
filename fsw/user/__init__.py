"""Users' controllers and guidance laws, each in a process of its own."""
