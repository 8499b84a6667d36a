"""Loading a settings file."""

import pytest

from shared.errors import InputError
from shared.settings import LocalPath, Secret, Settings, load_settings


class Bed(Settings):
    to_m: float


class Example(Settings):
    name: str = ""
    rate: float = 1.0
    file: LocalPath | None = None
    key: Secret | None = None
    beds: tuple[Bed, ...] = ()


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "s.toml").write_text(text)
        return load_settings(Example, tmp_path / "s.toml")

    return load


def test_keys_in_any_case_and_decimal_commas(load):
    assert load("RATE = 1,5 # Hz\n[[Beds]]\nTo_M = 2,25") == Example(rate=1.5, beds=[Bed(to_m=2.25)])


def test_decimal_commas_in_inline_tables(load):
    assert load("beds = [{ to_m = 0,5 }, {to_m=2,25}, { to_m = 3 }]").beds == tuple(Bed(to_m=m) for m in (0.5, 2.25, 3))


def test_a_comma_in_a_string_is_left_alone(load):
    assert load('name = "a = 1,5"').name == "a = 1,5"


def test_paths_are_taken_from_the_files_folder(load, tmp_path):
    assert load('file = "a/b"').file == tmp_path / "a/b"
    assert str(load('file = "/a/b"').file) == "/a/b"


@pytest.mark.parametrize("form", ['"hunter2"', '{ env = "WARD_KEY" }', '{ file = "key" }'])
def test_secrets_are_fetched_and_hidden(load, tmp_path, monkeypatch, form):
    monkeypatch.setenv("WARD_KEY", "hunter2")
    (tmp_path / "key").write_text("hunter2\r\n")
    settings = load(f"key = {form}")
    assert settings.key.get_secret_value() == "hunter2"
    assert "hunter2" not in repr(settings) + settings.model_dump_json()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rat = 1", "did you mean 'rate'"),
        ("zzz = 1", "the settings here are name, rate"),
        ("rate = 1\nRate = 2", "given twice"),
        ("rate = nan", "rate: .*finite"),
        ("rate = 1,500", "not valid TOML.*line 1"),
        ("[[beds]]\nto_m = 1\n[[beds]]", r"beds\[2\]\.to_m: this setting is required"),
        ("beds = [{}, {}, {}, {}, {}]", "and 2 more"),
        ('key = { env = "WARD_UNSET" }', "WARD_UNSET is not set"),
        ('key = { file = "absent" }', "absent: no such file"),
        ('key = { vault = "hunter2" }', "a secret is a string"),
        ('key = ["hunter2"]', "key: "),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_names_the_file_and_the_cause(load, text, cause):
    with pytest.raises(InputError, match=rf"s\.toml: .*{cause}") as caught:
        load(text)
    assert "hunter2" not in str(caught.value)
