"""Scenarios: their schema, and their reading and writing as TOML."""
