"""The study of the physics-informed MPC paper."""
