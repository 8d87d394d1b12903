"""Two spacecraft in orbit, as a vehicle port."""
