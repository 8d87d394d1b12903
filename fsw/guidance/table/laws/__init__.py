"""Each law gives a leg: a reference as a function of time."""
