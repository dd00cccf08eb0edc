"""Vectors, matrices and quaternions as tuples, for compiled code."""
