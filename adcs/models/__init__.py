"""Models of the orbit, the environment and the rigid body."""
