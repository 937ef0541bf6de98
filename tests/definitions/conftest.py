"""Fixtures for the tests of users' definitions."""

import pytest

from atcap import loading


@pytest.fixture(autouse=True)
def nothing_loaded():
    loading.reset()
    yield
    loading.reset()


@pytest.fixture(scope="session")
def published(recordings):
    """Other projects' definition files, which are not part of this one."""
    return recordings.parent / "definitions"
