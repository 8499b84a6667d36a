"""Reading text however it was saved."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shared.errors import InputError
from shared.text import decode_text, read_text

TEXT = '# Zimmer für 2\nroom = "a"\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_marked_files_read_alike(encoding, line_end):
    assert decode_text(("\ufeff" + TEXT.replace("\n", line_end)).encode(encoding), "f") == TEXT


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unmarked_files_read_alike(encoding):
    assert decode_text(TEXT.encode(encoding), "f") == TEXT


def test_padding_at_the_end_is_dropped():
    assert decode_text(TEXT.encode() + b"\x1a\0\0", "f") == TEXT


def test_a_code_page_is_refused_with_its_line_unless_it_cannot_matter():
    data = ("a\n" + TEXT).encode("cp1252")
    with pytest.raises(InputError, match=r"f: line 2 is not Unicode text\. Save the file as UTF-8"):
        decode_text(data, "f")
    assert decode_text(data, "f", ascii_data=True).endswith('room = "a"\n')


@pytest.mark.parametrize(
    ("name", "cause"), [("absent", "no such file"), (".", "folder"), ("big", "larger than 10 "), ("binary", "binary")]
)
def test_unusable_files_are_named_with_their_cause(tmp_path, name, cause):
    (tmp_path / "big").write_bytes(b"x" * 11)
    (tmp_path / "binary").write_bytes(b"abc\0\0def")
    with pytest.raises(InputError, match=cause) as caught:
        read_text(tmp_path / name, max_bytes=10)
    assert caught.value.subject == tmp_path / name


@given(st.binary(max_size=64))
def test_any_bytes_give_clean_text_or_an_input_error(data):
    try:
        text = decode_text(data, "f")
    except InputError:
        return
    assert not set(text) & {"\r", "\0"}
