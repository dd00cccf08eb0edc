"""Decide which readings to trust, and repair the estimate."""
