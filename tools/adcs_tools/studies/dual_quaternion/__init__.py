"""The study of the dual-quaternion Koopman LQR."""
