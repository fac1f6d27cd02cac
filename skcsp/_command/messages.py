"""Errors and warnings, one line each."""

import sys

# What bad input or a missing extra raises. Anything else is a bug in skcsp, and
# keeps its traceback.
EXPECTED_ERRORS = (ValueError, OSError, ImportError, MemoryError)


def say(level: str, message: object) -> None:
    """Print a warning or an error on one line."""
    print(f"skcsp: {level}:", *str(message).split(), file=sys.stderr)


def describe(error: BaseException) -> str:
    """Return an error's message, or its kind if it has none."""
    return str(error) or type(error).__name__
