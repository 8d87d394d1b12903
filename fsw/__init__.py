"""Flight code. It sees the world only through the vehicle port."""

__version__ = "0.1.0"
