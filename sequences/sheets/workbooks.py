"""The sheets of xlsx, xls and ods files. Each reader is imported when its format is met."""

from collections.abc import Iterable

from sequences.errors import InputError
from sequences.sheets.archives import Archive, Unreadable
from sequences.sheets.grids import Grid, Room
from sequences.sheets.layouts import fill_merged
from sequences.sheets.ods import ods_grids

_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def workbook_grids(data: bytes, name: str) -> dict[str, Grid]:
    """Each sheet that holds anything, by its title."""
    kind = _kind(data)
    try:
        grids = list(_grids(kind, data, name))
    except InputError:
        raise
    except Exception as error:  # The zip, XML and xls readers raise whatever a damaged byte leads to.
        raise InputError(f"{name} cannot be read as an {kind} workbook: {_cause(kind, error)}.") from None
    for grid in grids:
        fill_merged(grid)
    return {grid.title: grid for grid in grids if grid.rows}


def _kind(data: bytes) -> str:
    if data.startswith(_OLE):
        return "xls"
    # The names in a zip file are not packed, so this tells the kind of a damaged one too.
    if b"META-INF/manifest.xml" in data or b"opendocument" in data[:200]:
        return "ods"
    return "xlsx"


def _grids(kind: str, data: bytes, name: str) -> Iterable[Grid]:
    room = Room(name)
    if kind == "xls":
        from sequences.sheets.xls import xls_grids  # noqa: PLC0415 - seldom needed

        return xls_grids(data, room)
    archive = Archive(data, name)
    if archive.has("content.xml") or archive.has("mimetype"):
        return ods_grids(archive, room)
    from sequences.sheets.xlsx import xlsx_grids  # noqa: PLC0415 - slow

    return xlsx_grids(archive, room)


def _cause(kind: str, error: Exception) -> str:
    if kind == "xls":
        return "It is damaged or password-protected"
    if isinstance(error, Unreadable):
        return str(error)
    return "it is damaged"
