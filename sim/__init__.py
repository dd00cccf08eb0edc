"""The world that flight code cannot see."""
