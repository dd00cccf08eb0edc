"""Turn a scenario into the records of flight code and of the true world."""
