"""The study of the physics-informed network and the hybrid MPC."""
