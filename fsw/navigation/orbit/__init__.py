"""Navigation in orbit: the chaser's attitude, its relative motion, and the target's tumble."""
