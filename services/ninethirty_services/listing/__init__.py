"""The listing agent: Rules 404 and 510(c) on Kafka and Redis."""
