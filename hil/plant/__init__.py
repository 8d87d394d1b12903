"""The simulated air table. It shares no dynamics or geometry with flight code."""
