"""VISA resource names, as people write them."""

import re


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
