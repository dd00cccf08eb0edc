"""Processor in the loop: the simulator flown by an exported library, natively or under qemu."""
