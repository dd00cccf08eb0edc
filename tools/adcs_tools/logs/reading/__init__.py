"""From a log's files and its map to ordered rows in SI units."""
