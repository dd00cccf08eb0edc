"""The flight step, and the decisions that it makes."""
