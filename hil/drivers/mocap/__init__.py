"""Motion capture: from whatever a lab has, to poses in the scenario's frame."""
