"""What the flight step needs to fly alone, with no Python: the exported library's functions."""
