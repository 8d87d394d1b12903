"""The process that faces the network on the flight's behalf."""
