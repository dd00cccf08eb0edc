"""Training of the physics-informed network. `model` and `fitting` need JAX."""
