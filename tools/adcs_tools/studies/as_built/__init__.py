"""The study of hardware with build errors."""
