"""The attitude filter, its measurements, its start and its health."""
