"""What the optimal approach needs on a table. The solver is in fsw/guidance/optimal/."""
