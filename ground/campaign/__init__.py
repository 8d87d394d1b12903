"""Many dispersed runs of one scenario."""
