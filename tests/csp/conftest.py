import pytest

from skcsp import ACCSP, ACSP, CSP, SUTCCSP

from ..sources import mixed_sources, noncircular_sources


@pytest.fixture(params=[CSP, ACSP, ACCSP, SUTCCSP])
def variant(request):
    return request.param


@pytest.fixture
def native(variant):
    """Make the kind of trials that the variant is meant for."""
    return mixed_sources if variant is CSP else noncircular_sources
