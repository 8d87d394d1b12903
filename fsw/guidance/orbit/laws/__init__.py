"""Each law is a function of numbers, in the LVLH frame."""
