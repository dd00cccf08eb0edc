"""The flight step as a C library, with its header, an example and a recorded flight."""
