"""Write a dictionary as XTCE 1.2."""

import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from adcs_tools.ground.dictionary import Command, Dictionary, Field, Telemetry
from adcs_tools.ground.plain import HEADER_BYTES, command_header

_NAMESPACES = {
    "xmlns": "http://www.omg.org/spec/XTCE/20180204",
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:schemaLocation": "http://www.omg.org/spec/XTCE/20180204 "
    "https://www.omg.org/spec/XTCE/20180204/SpaceSystem.xsd",
}
_ROOT = "CCSDSPacket"  # where readers look first


def xtce_text(name: str, dictionary: Dictionary) -> str:
    system = Element("SpaceSystem", _NAMESPACES, name=re.sub(r"\W", "_", name, flags=re.ASCII))
    _add_telemetry(SubElement(system, "TelemetryMetaData"), dictionary)
    _add_commands(SubElement(system, "CommandMetaData"), dictionary.commands)
    indent(system)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(system, encoding="unicode")}\n'


def _nest(parent: Element, path: str, **attributes: str) -> Element:
    """Add elements one inside another. The last gets the attributes."""
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.attrib.update(attributes)
    return parent


def _add_telemetry(parent: Element, dictionary: Dictionary) -> None:
    types, parameters = _nest(parent, "ParameterTypeSet"), _nest(parent, "ParameterSet")
    containers = _nest(parent, "ContainerSet")
    fields = [*dictionary.header, *(f for each in dictionary.telemetry for f in each.fields)]
    for field in {each.name: each for each in fields}.values():
        _add_type(types, field, "Parameter")
        _nest(parameters, "Parameter", name=field.name, parameterTypeRef=f"{field.name}_type")
    root = _nest(containers, "SequenceContainer", name=_ROOT, abstract="true")
    _add_entries(root, (field.name for field in dictionary.header))
    for packet in dictionary.telemetry:
        names = [field.name for field in packet.fields]
        if packet.has_tail:
            names.append(_add_tail(types, parameters, dictionary.header, packet))
        container = _nest(containers, "SequenceContainer", name=packet.kind.name)
        container.set("shortDescription", packet.purpose)
        _add_entries(container, names)
        base = _nest(container, "BaseContainer", containerRef=_ROOT)
        apid = str(packet.kind.value)
        _nest(base, "RestrictionCriteria/Comparison", parameterRef="PKT_APID", value=apid)


def _add_entries(container: Element, names: Iterable[str]) -> None:
    entries = _nest(container, "EntryList")
    for name in names:
        _nest(entries, "ParameterRefEntry", parameterRef=name)


def _add_tail(types: Element, parameters: Element, header: list[Field], packet: Telemetry) -> str:
    """The rest of a packet, whose size its header gives."""
    name = f"{packet.kind.name.lower()}_tail"
    kind = _nest(types, "BinaryParameterType", name=f"{name}_type")
    size = _nest(kind, "BinaryDataEncoding/SizeInBits/DynamicValue")
    _nest(size, "ParameterInstanceRef", parameterRef="PKT_LEN")
    before = sum(field.bits for field in (*header, *packet.fields))
    _nest(size, "LinearAdjustment", slope="8", intercept=str(8 * (HEADER_BYTES + 1) - before))
    _nest(parameters, "Parameter", name=name, parameterTypeRef=f"{name}_type")
    return name


def _add_type(types: Element, field: Field, role: str) -> None:
    family = {"f": "Float", "S": "String"}.get(field.kind, "Integer")
    tag, bits = f"{'Enumerated' if field.choices else family}{role}Type", str(field.bits)
    kind = _nest(types, tag, name=f"{field.name}_type")
    if field.unit:
        _nest(kind, "UnitSet/Unit").text = field.unit
    if field.kind == "S":
        size = _nest(_nest(kind, "StringDataEncoding", encoding="UTF-8"), "SizeInBits")
        _nest(size, "Fixed/FixedValue").text = bits
        if role == "Parameter":
            _nest(size, "TerminationChar").text = "00"
        return
    encoding = {"f": "IEEE754_1985", "i": "twosComplement", "u": "unsigned"}[field.kind]
    _nest(kind, f"{family}DataEncoding", sizeInBits=bits, encoding=encoding)
    if field.choices:
        choices = _nest(kind, "EnumerationList")
        for label, value in field.choices.items():
            _nest(choices, "Enumeration", value=str(value), label=label)
        return
    kind.set("sizeInBits", str(max(field.bits, 32)))
    if family == "Integer":
        kind.set("signed", str(field.kind == "i").lower())


def _add_commands(parent: Element, commands: list[Command]) -> None:
    types, listed = _nest(parent, "ArgumentTypeSet"), _nest(parent, "MetaCommandSet")
    fields = [part for each in commands for part in each.parts if isinstance(part, Field)]
    for field in {each.name: each for each in fields}.values():
        _add_type(types, field, "Argument")
    for command in commands:
        name = command.opcode.name.lower()
        meta = _nest(listed, "MetaCommand", name=name, shortDescription=command.purpose)
        arguments = _nest(meta, "ArgumentList")
        entries = _nest(_nest(meta, "CommandContainer", name=f"{name}_packet"), "EntryList")
        size = sum(
            each.bits // 8 if isinstance(each, Field) else len(each) for each in command.parts
        )
        for part in (command_header(size), bytes([command.opcode]), *command.parts):
            if isinstance(part, bytes):
                bits = str(8 * len(part))
                _nest(entries, "FixedValueEntry", binaryValue=part.hex(), sizeInBits=bits)
                continue
            added = _nest(
                arguments, "Argument", name=part.name, argumentTypeRef=f"{part.name}_type"
            )
            if part.default is not None:
                added.set("initialValue", str(part.default))
            _nest(entries, "ArgumentRefEntry", argumentRef=part.name)
