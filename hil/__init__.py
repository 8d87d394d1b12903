"""The far side of the vehicle port."""
