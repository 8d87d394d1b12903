"""Flying on hardware: the testbed file, the vehicle port, and the checks before a flight."""
