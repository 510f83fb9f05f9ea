"""The opening agent: Rule 503 on Kafka and Redis, exactly once."""
