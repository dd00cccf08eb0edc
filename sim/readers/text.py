"""Turn a user's file into text. Every format is decoded here and nowhere else."""

import codecs
import contextlib
import os
import re
import tomllib
import unicodedata
import warnings
from pathlib import Path
from typing import Any

from adcs.errors import InputError, InputWarning

MEGABYTE = 1_000_000
TOML_LIMIT_BYTES = 1 * MEGABYTE

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a ZIP archive or a workbook: unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document: save it as CSV or plain text",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"%PDF": "a PDF: copy its text into a plain file",
    b"{\\rtf": "rich text: save it as plain text",
}
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)["']""")
_CODE_FENCE = re.compile(r"\A\s*```\w*[ \t]*$|^```\s*\Z", re.MULTILINE)
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_INVISIBLE = {"\ufeff": "", "\u200b": "", "\0": "", "\x1a": "", "\xa0": " ", "\u202f": " "}


def read_bytes(path: str | os.PathLike[str], limit_bytes: int) -> bytes:
    """The content of a file or a pipe, refused as soon as it is known to pass the limit."""
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit_bytes
            content = b"" if too_large else file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Give the path of a file.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if too_large or len(content) > limit_bytes:
        raise InputError(
            f"{path} is larger than the limit of {limit_bytes / MEGABYTE:g} MB for this kind of "
            "file. Check that it is the right file, or cut it down."
        )
    return content


def read_text(path: str | os.PathLike[str], limit_bytes: int = 100 * MEGABYTE) -> str:
    """A file's text with plain line ends and spaces. Lines keep their numbers."""
    return as_text(read_bytes(path, limit_bytes), path)


def as_text(content: bytes, path: str | os.PathLike[str]) -> str:
    """`read_text`, for content that has been read or unpacked already."""
    text = _decode(content, path)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for invisible, plain in _INVISIBLE.items():
        text = text.replace(invisible, plain)
    if "\x1b" in text:
        text = _TERMINAL_COLOUR.sub("", text)
    if "```" in text[:100]:
        text = _CODE_FENCE.sub("", text)
    if not text or text.isspace():
        raise InputError(f"{path} is empty. Save or download it again.")
    return unicodedata.normalize("NFC", text)


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    text = read_text(path, TOML_LIMIT_BYTES)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain_toml(path, text, str(error))) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} has a value too long or too deeply nested to read.") from None


def excerpt(text: object, length: int = 60) -> str:
    """A user's text, quoted and cut short for a message."""
    shown = str(text).strip()
    return repr(shown if len(shown) <= length else shown[:length] + "...")


def one_line(text: str) -> str:
    """A name without the control characters that JSON and XML can carry as escapes."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", _TERMINAL_COLOUR.sub("", text)).split())


def _decode(content: bytes, path: object) -> str:
    for signature, kind in _NOT_TEXT.items():
        if content.startswith(signature):
            raise InputError(f"{path} is {kind}.")
    encoding = _marked_encoding(content)
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(
            f"{path} declares the unknown encoding {encoding!r}. Save it as UTF-8."
        ) from None
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        fault = f"{path}, line {line}: byte 0x{content[error.start]:02x} is not {encoding.upper()}"
    if encoding == "utf-8":
        with contextlib.suppress(UnicodeDecodeError):
            text = content.decode(encoding, "windows-1252")
            guess = "so it was read as Windows-1252. If a name looks wrong, save the file as UTF-8"
            warnings.warn(f"{fault}, {guess}", InputWarning, stacklevel=1)
            return text
    raise InputError(f"{fault} text, and the file's encoding is not known. Save it as UTF-8.")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Only the bytes that are not UTF-8, since a file may have been edited in both."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error("windows-1252", _as_windows_1252)


def _marked_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Mostly ASCII text in UTF-16 with no mark has a zero in every other byte.
    head = content[:200]
    for encoding, high, low in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if high.count(0) > 0.8 * len(high) and 0 not in low:
            return encoding
    declared = _XML_DECLARATION.match(head)
    # A declaration that reads as ASCII cannot be right about UTF-16: the file was re-saved.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return "utf-8"


def _explain_toml(path: object, text: str, reason: str) -> str:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", reason)
    lines = text.rstrip().split("\n")
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    line = lines[number - 1]
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        cure = 'Replace the curly quotes with straight ones (").'
    elif re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        cure = "Write decimals with a point."
    elif re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        cure = "Write true and false in lower case."
    elif re.search(r'=\s*"[^"]*\\', line):
        cure = "Write paths with forward slashes, or in single quotes."
    elif "overwrite" in reason or "twice" in reason:
        cure = "Give each key and each [table] once."
    else:
        cure = 'Write key = 1.5, key = "text" or key = [1, 2, 3].'
    cause = reason[: place.start()] if place else reason
    return f"{path}, line {number}: {excerpt(line)} is not valid TOML ({cause}). {cure}"
