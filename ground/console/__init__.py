"""The ground console."""
