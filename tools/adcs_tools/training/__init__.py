"""Make the learned models."""
