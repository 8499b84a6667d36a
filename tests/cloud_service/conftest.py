"""Fixtures for the cloud service's tests."""

import pytest

from tests.support.cloud_bench import running


@pytest.fixture
async def bench(tmp_path):
    async with running(tmp_path) as bench:
        yield bench
