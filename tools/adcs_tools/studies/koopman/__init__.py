"""The study of the Koopman model and its MPC."""
