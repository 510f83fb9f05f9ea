"""Avro, JSON Lines, captures and importers."""
