"""The sources that are played."""

import pytest

from edge_agent.settings import FileSettings, SimulatorSettings
from edge_agent.sources import check_source, open_source
from shared.errors import InputError
from tests.support.radar_files import echoes, save, wire


async def test_a_file_and_a_scene_give_the_array(tmp_path):
    file = FileSettings(capture=save(tmp_path, wire(echoes())), array=True, warm_up_s=10)
    for settings, shape in [(file, (4, 64)), (SimulatorSettings(array=True, warm_up_s=10), (8, 200))]:
        async with open_source(settings) as source:
            frames = await anext(aiter(source))
        assert (source.format.shape, frames.samples.shape[1:], source.format.kind) == (shape, shape, "complex")


def test_a_scene_whose_profile_has_one_antenna_is_refused(tmp_path):
    (tmp_path / "room.toml").write_text('[radar]\nfile = "paper"\n')
    with pytest.raises(InputError, match=r"room\.toml: the array needs two antennas"):
        check_source(SimulatorSettings(scene=tmp_path / "room.toml", array=True))
