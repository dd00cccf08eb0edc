"""Control laws, and the sharing of their torque among the actuators."""
