"""The one error that bad input raises."""


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cause."""


def shown(value: object, limit: int = 40) -> str:
    """A user's value as an error message quotes it: short, and with control characters escaped."""
    text = repr(value if isinstance(value, str) else str(value))
    return text if len(text) <= limit else f"{text[:limit]}..."
