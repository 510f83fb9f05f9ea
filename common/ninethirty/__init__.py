"""ninethirty: a US options exchange's listing and opening rules."""
