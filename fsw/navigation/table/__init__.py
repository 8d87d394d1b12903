"""Navigation on a table: the chaser's filter and the target's."""
