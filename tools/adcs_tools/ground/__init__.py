"""A way in for a user's own ground system: a dictionary in XTCE, and a bridge to the link."""
