"""Everything a spacecraft needs to point."""
