"""Read users' files as they really save them: text, tables, dates, numbers and orbits."""
