"""Model predictive control: one planner, and the four models it can plan with."""
