"""Flight code's side of a scenario: what its designers tell it. Nothing here sees the truth."""
