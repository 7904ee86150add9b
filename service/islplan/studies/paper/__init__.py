"""The paper's evaluation of the planner, for any constellation."""
