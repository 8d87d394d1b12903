"""The optimal approach. `planner` and what it imports are heavy; the rest may run in the loop."""
