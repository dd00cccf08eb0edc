"""`adcs bench`: throughput beside Basilisk, the step's latency, start-up time and memory."""
