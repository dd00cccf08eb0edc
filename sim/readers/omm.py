"""Read CCSDS Orbit Mean-Elements Messages as JSON, CSV, XML or KVN."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from adcs.errors import InputError
from adcs.models.elements import Elements
from sim.readers.entry import Entry, catalogue_number, check_ephemeris_type
from sim.readers.numbers import DecimalMark, decimal_mark, parse_number
from sim.readers.table import column_key, find_table
from sim.readers.text import excerpt, one_line
from sim.readers.times import DateOrder, date_order, parse_time

_NUMBERS = {
    "mean_motion_rev_day": "MEAN_MOTION",
    "eccentricity": "ECCENTRICITY",
    "inclination_deg": "INCLINATION",
    "raan_deg": "RA_OF_ASC_NODE",
    "perigee_deg": "ARG_OF_PERICENTER",
    "mean_anomaly_deg": "MEAN_ANOMALY",
    "bstar": "BSTAR",
}
# Elements of another theory, frame or time scale would be flown wrongly without a sign.
_ACCEPTED = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME", "TEME OF DATE"),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE"),
}
_KVN_START = re.compile(r"^\s*(CCSDS_OMM_VERS|MEAN_MOTION)\s*=", re.MULTILINE | re.IGNORECASE)
# The standard's unit, and how else people spell it.
_DEGREES = ("deg", "degree", "degrees", "°")
_UNITS = {
    "MEAN_MOTION": ("rev/day", "rev/d", "revs/day", "revolutions/day", "1/day", "1/d"),
    "ECCENTRICITY": ("n/a", "none", "1"),
    "BSTAR": ("1/ER", "1/earthradii", "1/earthradius", "1/re", "er^-1"),
}


@dataclass
class _Message:
    place: str
    fields: dict[str, str]
    units: dict[str, str] = field(default_factory=dict)  # those given apart from the values

    def __getitem__(self, keyword: str) -> str:
        return self.fields.get(column_key(keyword), "").strip()


def read_omm(source: str, text: str) -> list[Entry] | None:
    """The file's objects, or None if it is in none of the four forms."""
    mark: DecimalMark = "."
    if re.match(r'\s*(\[\s*[{\]]|\{\s*["}]|//)', text):
        messages = list(_from_json(source, text))
    elif text.lstrip().startswith("<"):
        messages = list(_from_xml(source, text))
    elif _KVN_START.search(text):
        messages = list(_from_kvn(source, text))
    elif table := find_table(source, text, ["EPOCH", *_NUMBERS.values()]):
        keys = [column_key(name) for name in table.header]
        messages, units = [], {}
        for line, row in table.rows():
            fields = dict(zip(keys, row, strict=False))
            if _is_row_of_units(row):
                units = fields
            else:
                messages.append(_Message(f"{source}, line {line}", fields, units))
        cells = (message[keyword] for message in messages for keyword in _NUMBERS.values())
        try:
            mark = decimal_mark(cells, table.separator)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
    else:
        return None
    order = date_order(message["EPOCH"] for message in messages)
    return [
        Entry(
            name=one_line(message["OBJECT_NAME"]),
            number=catalogue_number(message["NORAD_CAT_ID"]),
            designator=one_line(message["OBJECT_ID"]),
            place=message.place,
            parse=partial(_elements, message, mark, order),
        )
        for message in messages
    ]


def _is_row_of_units(cells: list[str]) -> bool:
    return not any(re.match(r"[+-]?[.,]?\d[\d.,:eE+-]*$", cell) for cell in cells)


def _elements(message: _Message, mark: DecimalMark, order: DateOrder | None) -> Elements:
    for keyword, accepted in _ACCEPTED.items():
        if message[keyword] and message[keyword].upper() not in accepted:
            raise InputError(
                f"{keyword} is {excerpt(message[keyword])}, and only {accepted[0]} can be flown. "
                "Get the element set from CelesTrak or Space-Track."
            )
    check_ephemeris_type(message["EPHEMERIS_TYPE"])
    missing = [keyword for keyword in ("EPOCH", *_NUMBERS.values()) if not message[keyword]]
    if missing:
        raise InputError(f"no value for {', '.join(missing)}. SGP4 needs each: add it.")
    numbers = {}
    for name, keyword in _NUMBERS.items():
        try:
            numbers[name] = parse_number(_without_unit(message, keyword), mark)
        except ValueError as error:
            raise InputError(f"{keyword}: {error}. Correct it, or get the file again.") from None
    try:
        epoch = parse_time(message["EPOCH"], order)
    except InputError as error:
        raise InputError(f"EPOCH: {error}") from None
    if ":" not in message["EPOCH"] and "T" not in message["EPOCH"]:
        raise InputError(
            f"EPOCH: {excerpt(message['EPOCH'])} has no time of day, which spreadsheets drop. "
            "Use the file as it was downloaded."
        )
    return Elements(epoch=epoch, **numbers)


def _without_unit(message: _Message, keyword: str) -> str:
    value, bracket, unit = message[keyword].partition("[")
    unit = (unit if bracket else message.units.get(column_key(keyword), "")).strip("[]() ")
    accepted = _UNITS.get(keyword, _DEGREES)
    if column_key(unit) not in ("", "-", *map(column_key, accepted)):
        raise ValueError(f"its unit is {excerpt(unit)}, and an OMM's must be {accepted[0]}")
    return value.strip()


def _from_json(source: str, text: str) -> Iterator[_Message]:
    try:
        document = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}) at "
            f"{excerpt(text[max(error.pos - 20, 0) : error.pos + 20])}. JSON allows no comment and "
            "no comma after the last item. If the file is cut short, download it again."
        ) from None
    except RecursionError:
        raise InputError(f"{source} is nested too deeply to be an OMM.") from None
    for index, item in enumerate(document if isinstance(document, list) else [document], 1):
        if isinstance(item, dict):
            fields = {column_key(k): str(v) for k, v in item.items() if v is not None}
            yield _Message(f"{source}, object {index}", fields)


def _from_xml(source: str, text: str) -> Iterator[_Message]:
    from defusedxml import DefusedXmlException, ElementTree

    if re.match(r"\s*<(!doctype html|html)", text, re.IGNORECASE):
        raise InputError(f"{source} is a web page. Download the element set itself.")
    try:
        root = ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"{source} is not valid XML ({error}). Download it again.") from None
    except DefusedXmlException:
        raise InputError(f"{source} defines XML entities, which no OMM has. Remove them.") from None

    def keyword(tag: str) -> str:
        return column_key(tag.rpartition("}")[2])

    messages = (element for element in root.iter() if keyword(element.tag) == "omm")
    for index, message in enumerate(messages, 1):
        fields = {keyword(each.tag): each.text or "" for each in message.iter()}
        units = {keyword(each.tag): each.get("units", "") for each in message.iter()}
        yield _Message(f"{source}, object {index}", fields, units)


def _from_kvn(source: str, text: str) -> Iterator[_Message]:
    message = None
    for number, line in enumerate(text.split("\n"), 1):
        keyword, equals, value = line.partition("=")
        if not equals or keyword.lstrip().startswith(("COMMENT", "#")):
            continue
        key = column_key(keyword)
        # A keyword that comes again opens the next message, whether or not it has a header.
        if message is None or key in message.fields:
            if message:
                yield message
            message = _Message(f"{source}, line {number}", {})
        message.fields[key] = value
    if message:
        yield message
