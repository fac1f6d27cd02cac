"""Assertions shared by the tests of every reader."""

from contextlib import contextmanager

import pytest


@contextmanager
def refused(path, cause, kind=ValueError):
    """Expect a one-line error that names the file and matches ``cause``."""
    with pytest.raises(kind, match=cause) as caught:
        yield
    assert path.name in str(caught.value)
    assert "\n" not in str(caught.value)
