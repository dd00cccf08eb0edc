"""Say why a log's readings cannot be right, and which line of the map would cure it."""
