"""The emulated lab: the plant behind a real serial device and a real socket."""
