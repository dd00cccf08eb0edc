"""CCSDS space packets between the flight process and the ground. docs/link.md has the bytes."""
