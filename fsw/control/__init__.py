"""From a reference to valve pulses."""
