"""The last word on the valves."""
