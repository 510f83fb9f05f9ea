"""Rule 503 as a state machine."""
