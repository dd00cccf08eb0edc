import codecs

import pytest

from adcs.errors import InputError, InputWarning
from sim.readers.text import read_text, read_toml

TEXT = 'name = "Zoë"\n\nmass_kg = 4.5\n'


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "file.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends_give_the_same_text(saved, encoding, line_end):
    assert read_text(saved(TEXT.replace("\n", line_end).encode(encoding))) == TEXT


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace(" =", "\xa0="),
        TEXT.replace("ë", "e\u0308"),
        f"```toml\n{TEXT}```\n",
    ],
)
def test_pasted_toml_reads_like_the_clean_file(saved, content):
    assert read_toml(saved(content)) == {"name": "Zoë", "mass_kg": 4.5}


@pytest.mark.parametrize("before", ["", "# Заря\n"])
def test_what_is_not_utf_8_is_read_as_windows_1252_with_a_warning(saved, before):
    with pytest.warns(InputWarning, match="file.toml, line .: byte 0xeb .* Windows-1252"):
        assert read_text(saved(before.encode() + TEXT.encode("cp1252"))) == before + TEXT


def test_xml_is_decoded_as_it_declares(saved):
    text = '<?xml version="1.0" encoding="cp1251"?><a>Заря</a>'
    assert read_text(saved(text.encode("cp1251"))) == text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a = 1\n# \x81", "line 2: byte 0x81 .* Save it as UTF-8"),
        (b" \r\n", "is empty"),
        (b"PK\x03\x04...", "save the sheet as CSV"),
        ("a = 1\nmass_kg = 4,5\n", "line 2: .*decimals with a point"),
        ("name = \u201cx\u201d", "line 1: .*curly quotes"),
        ("on = True", "lower case"),
        ('file = "C:\\Users\\x"', "forward slashes"),
        ("a = 1\na = 2", "line 2: .*once"),
        ("a = " + "[" * 5000, "too deeply nested"),
        ("#" * 1_000_001, "limit of 1 MB"),
    ],
    ids=range(10),
)
def test_a_refusal_names_the_file_and_the_cure(saved, content, message):
    with pytest.raises(InputError, match=f"file.toml.*{message}"):
        read_toml(saved(content))


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
