"""The study of sun reflection and other sensor faults."""
