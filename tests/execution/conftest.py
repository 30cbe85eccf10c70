import pytest

from testbed.mock_service import MockService


@pytest.fixture
def service():
    """A mock of IBM's servers, whose clock the package follows."""
    service = MockService()
    with service.keeping_time():
        yield service
