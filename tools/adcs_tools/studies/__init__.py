"""The papers' comparisons, run on this project."""
