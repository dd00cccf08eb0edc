"""Users' flight logs: reading them, cleaning their readings, and saying what is wrong with them."""
