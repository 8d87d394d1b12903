"""The simulated plants. They share no dynamics or geometry with flight code."""
