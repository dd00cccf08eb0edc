"""From a log's rows to readings that an estimator can use, and the spacecraft they imply."""
