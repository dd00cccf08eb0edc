"""Training of the physics-informed network. All but `data` needs JAX."""
