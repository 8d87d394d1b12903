"""Training a policy on the reduced plant, and flying it as a controller."""
