"""MAVLink over a serial line, for any driver that speaks it."""
