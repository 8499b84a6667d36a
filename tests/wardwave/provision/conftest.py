"""A folder for a deployment, and `wardwave init` run into it. Tests that need servers have their own `site`."""

import pytest

from tests.wardwave.provision.lists import TWO_ROOMS
from wardwave.provision.deployment import provision


@pytest.fixture
def site(tmp_path):
    return tmp_path / "site"


@pytest.fixture
def init(tmp_path, site):
    def init(text=TWO_ROOMS, **options):
        (tmp_path / "wards.toml").write_text(text)
        return provision(tmp_path / "wards.toml", site, **options)

    return init
