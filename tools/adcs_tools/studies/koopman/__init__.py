"""The study of the Koopman paper."""
