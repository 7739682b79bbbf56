"""VISA resource names, as people write them."""

import ipaddress
import re

from pyvisa import rname


def visa_name(resource: str) -> str:
    """The name in a form that pyvisa takes. A serial port may be written as the system names it: COM3, /dev/ttyUSB0."""
    resource = resource.strip()
    port = re.fullmatch(r"(?:ASRL|\\\\\.\\)?COM(\d+)(?:::INSTR)?", resource, re.IGNORECASE)
    if port:
        return f"ASRL{port[1]}::INSTR"
    if resource.startswith("/dev/"):
        return f"ASRL{resource}::INSTR"
    # VISA ignores case, but pyvisa does not in this word.
    return re.sub(r"::(instr|socket)$", lambda found: found[0].upper(), resource, flags=re.IGNORECASE)


def needs_installed_visa(resource: str) -> bool:
    """For the names that only a maker's VISA library knows: an NRP-Z sensor, a remote resource, an IPv6 address."""
    return bool(re.match(r"RSNRP::|visa://|TCPIP\d*::\[", resource.strip(), re.IGNORECASE))


def canonical(resource: str) -> str:
    """The same text for every way of writing one resource."""
    name = visa_name(resource).lower().removesuffix("::instr")
    interface, *parts = name.split("::")
    if not interface.startswith("asrl"):
        interface = re.sub(r"^([a-z]+)0$", r"\1", interface)
    if interface.startswith("usb") and len(parts) >= 3:
        maker, model, serial, *usb_interfaces = parts
        parts = [_in_decimal(maker), _in_decimal(model), serial]
        parts += [each for each in usb_interfaces if each != "0"]
    parts = ["127.0.0.1" if part == "localhost" else part for part in parts]
    return "::".join([interface, *parts])


def is_serial(resource: str) -> bool:
    return canonical(resource).startswith("asrl")


def _in_decimal(number: str) -> str:
    if re.fullmatch(r"0x[0-9a-f]+", number):
        return str(int(number, 16))
    return number


def spelling_mistake(resource: str, may_be_alias: bool = False) -> str:
    """What is wrong with a resource's name, if anything. Only an installed VISA library knows aliases."""
    name = visa_name(resource)
    is_like_network_address = re.match(r"TCPIP|.*\d\.\d", name, re.IGNORECASE)
    if needs_installed_visa(name) or (may_be_alias and not is_like_network_address):
        return ""
    try:
        parsed = rname.parse_resource_name(name)
    except (ValueError, IndexError):
        return "it is not the name of a VISA resource"

    has_stray_character = re.search(r"[\s<>]", name) or not getattr(parsed, "board", "0").isdigit()
    if parsed.interface_type in ("TCPIP", "GPIB") and has_stray_character:
        return "it has a character that does not belong there"
    host = getattr(parsed, "host_address", "")
    ports = [getattr(parsed, "port", "1")]
    if parsed.resource_class == "INSTR" and host.count(",") == 1:  # VXI-11 on a port of its own.
        host, port = host.split(",")
        ports.append(port)
    device = getattr(parsed, "lan_device_name", "")
    if device.lower().startswith("hislip"):
        ports += device.split(",")[1:]
    if _is_mistyped_ip_address(host):
        return f"'{host}' is not an IP address"
    for port in ports:
        if not (port.isdecimal() and 0 < int(port) < 65536):
            return f"'{port}' is not a port"
    if device.isdigit():
        return "a port must be followed by ::SOCKET"
    for part in ("primary_address", "secondary_address"):
        address = getattr(parsed, part, None)
        if address and not str(address).isdigit():
            return "a GPIB address is a number"
    return ""


def _is_mistyped_ip_address(host: str) -> bool:
    cannot_be_host_name = re.fullmatch(r"[\d.,:]+", host) or re.search(r"[/,]|:\d+$", host)
    if not cannot_be_host_name:
        return False
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return True
    return False
