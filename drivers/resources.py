"""VISA resource names, as people write them."""

import ipaddress
import re

from pyvisa import rname


def visa_name(resource: str) -> str:
    """The name in a form that pyvisa takes. A serial port may be written as the system names it: COM3, /dev/ttyUSB0."""
    resource = resource.strip()
    if port := re.fullmatch(r"(?:ASRL)?COM(\d+)(?:::INSTR)?", resource, re.IGNORECASE):
        return f"ASRL{port[1]}::INSTR"
    return f"ASRL{resource}::INSTR" if resource.startswith("/dev/") else resource


def canonical(resource: str) -> str:
    """The same text for every way of writing one resource."""
    interface, *parts = visa_name(resource).lower().removesuffix("::instr").split("::")
    if not interface.startswith("asrl"):
        interface = re.sub(r"^([a-z]+)0$", r"\1", interface)
    if interface.startswith("usb") and len(parts) >= 3:  # Maker, model, serial number, and perhaps an interface.
        numbers = (str(int(part, 0)) if re.fullmatch(r"0x[0-9a-f]+", part) else part for part in parts[:2])
        parts = [*numbers, parts[2], *(part for part in parts[3:] if part != "0")]
    return "::".join([interface, *("127.0.0.1" if part == "localhost" else part for part in parts)])


def spelling_mistake(resource: str, may_be_alias: bool = False) -> str:
    """What is wrong with a resource's name, if anything. Only an installed VISA library knows aliases."""
    name = visa_name(resource)
    if may_be_alias and not re.match(r"TCPIP|.*\d\.\d", name, re.IGNORECASE):
        return ""
    try:
        parsed = rname.parse_resource_name(name)
    except (ValueError, IndexError):
        return "it is not the name of a VISA resource"
    host, port = getattr(parsed, "host_address", ""), getattr(parsed, "port", "1")
    if parsed.interface_type in ("TCPIP", "GPIB") and (
        re.search(r"[\s<>]", name) or not getattr(parsed, "board", "0").isdigit()
    ):
        return "it has a character that does not belong there"
    if re.fullmatch(r"[\d.,:]+", host) or re.search(r"[/,]|:\d+$", host):
        try:
            ipaddress.ip_address(host)
        except ValueError:
            return f"'{host}' is not an IP address"
    if not (port.isdigit() and 0 < int(port) < 65536):
        return f"'{port}' is not a port"
    if getattr(parsed, "lan_device_name", "").isdigit():
        return "a port must be followed by ::SOCKET"
    if not all(str(getattr(parsed, part, None) or 0).isdigit() for part in ("primary_address", "secondary_address")):
        return "a GPIB address is a number"
    return ""
