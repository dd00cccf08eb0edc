"""Open an exported folder."""

import hashlib
from pathlib import Path

from pydantic import BaseModel, ValidationError

from adcs.errors import InputError

FORMAT_VERSION = 1
_AGAIN = "write one with `adcs export`"


class Manifest(BaseModel):
    """What the ground tools read of manifest.json."""

    format_version: int
    scenario: str
    target: str
    build: str
    ram_bytes: int
    table_lengths: dict[str, int]
    sha256: dict[str, str]
    block_offset: int = 0  # a library that takes no uploads has none of these four
    block_bytes: int = 0
    digests: str = ""
    fixed_digest: str = ""


def read_any_manifest(folder: Path) -> Manifest:
    path = folder / "manifest.json"
    if not path.is_file():
        raise InputError(f"{folder} has no manifest.json, so it is no library's folder: {_AGAIN}")
    try:
        manifest = Manifest.model_validate_json(path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"{part}: " for part in first["loc"])
        raise InputError(f"{path}: {place}{first['msg']}; {_AGAIN}") from None
    if manifest.format_version > FORMAT_VERSION:
        raise InputError(f"{path}: format {manifest.format_version} needs a newer adcs-runtime")
    return manifest


def read_manifest(folder: Path) -> Manifest:
    """Refuse a folder that is not whole, or whose library is too old to be operated from here."""
    manifest = read_any_manifest(folder)
    if not manifest.block_bytes:
        raise InputError(f"{folder} is of an earlier release, and has no adcs_upload: export again")
    library = folder / "libadcs_flight.a"
    digest = hashlib.sha256(library.read_bytes()).hexdigest() if library.is_file() else None
    if digest != manifest.sha256.get(library.name):
        raise InputError(f"{library} is missing, or is not the one that manifest.json describes")
    return manifest


def scenario_of(folder: Path) -> str:
    """The file of the scenario that a library was exported from."""
    read_manifest(folder)
    return str(folder / "scenario.toml")
