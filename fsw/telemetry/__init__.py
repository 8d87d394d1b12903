"""The log, and the link to the ground."""
