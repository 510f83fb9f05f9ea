"""A seeded market morning of any size, for demonstrations, tests and benchmarks."""

from ninethirty.simulation.morning import DEFAULT_DATE, DEFAULT_SERIES, Morning, simulate

__all__ = ["DEFAULT_DATE", "DEFAULT_SERIES", "Morning", "simulate"]
