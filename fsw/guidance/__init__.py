"""Where the vehicle should be: the laws, the planner that picks among them, and the steps."""
