"""The verdict of ``check_imagery``, with which commands inform and never refuse."""

from typing import Any

from .._evaluation.controls import ImageryCheck, check_imagery
from .messages import describe


def find_verdict(
    recordings: Any, classes: Any, picks: Any = None
) -> ImageryCheck | str:
    """Return the check, or a sentence on why there is none."""
    try:
        return check_imagery(recordings, classes, picks=picks)
    except (ValueError, OSError) as error:
        return f"Whether it holds motor imagery was not checked. {describe(error)}"
