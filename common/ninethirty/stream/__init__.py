"""Ordering records and driving the rules with them. The agents and `replay` share this code."""
