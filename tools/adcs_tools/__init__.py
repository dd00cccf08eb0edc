"""What people run on the ground."""
