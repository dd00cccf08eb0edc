"""Least squares over many rows at once: every attitude, and every sensor's errors."""
