"""The XML inside an xlsx or ods file, parsed piece by piece, so that a sheet is never held whole."""

import io
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import lru_cache, partial
from typing import Any
from xml.etree.ElementTree import Element, XMLPullParser, fromstring

from sequences.errors import InputError
from sequences.files import MAX_BYTES

# XML takes about four times as many bytes for a cell as text does.
MAX_PARSED_BYTES = 4 * MAX_BYTES
# Twenty columns of an xlsx file that are formatted down to the last row take 700 MB, which are passed over.
MAX_UNPACKED_BYTES = 20 * MAX_BYTES
_MAX_ELEMENT_BYTES = MAX_BYTES // 5
_PIECE_BYTES = 64_000
_MORSEL_BYTES = 2_000

Pieces = Iterable[bytes]


class Unreadable(Exception):
    """Says why a workbook cannot be read, as a clause."""


class Archive:
    """A workbook's zip file, within the size limits. Messages call it `name`."""

    def __init__(self, data: bytes, name: str) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        self._name = name
        # Some programs on Windows write backslashes, and letter case does not count.
        self._members = {each.filename.replace("\\", "/").lower(): each for each in self._zip.infolist()}
        self._parsed_bytes = 0
        self._held_bytes = 0
        sizes = {part: member.file_size for part, member in self._members.items()}
        self._require_at_most(sum(sizes.values()), MAX_UNPACKED_BYTES)
        self._require_at_most(sum(size for part, size in sizes.items() if not _holds_cells(part)), MAX_BYTES)

    def has(self, part: str) -> bool:
        return part.lower() in self._members

    def tree(self, part: str) -> Element:
        """A small part as a whole."""
        member = self._member(part)
        self._require_at_most(member.file_size, MAX_BYTES)
        return fromstring(self._zip.read(member))

    def elements(
        self,
        part: str,
        whole: Collection[str],
        opening: Collection[str] = (),
        thinned: Callable[[Pieces], Pieces] = iter,
    ) -> Iterator[tuple[str, Element]]:
        """The elements with these names, in their order, each with its name. `thinned` may leave bytes out.

        Those in `whole` come with all that they hold. Those in `opening` come as they open, with only their attributes.
        """
        path: list[Element] = []
        growing = None
        for events in self._events(thinned(self._pieces(part))):
            for event, element in events:
                if growing is not None and element is not growing:
                    continue
                name = name_of(element.tag)
                if event == "start":
                    path.append(element)
                    if name in whole:
                        growing = element
                    elif name in opening:
                        yield name, element
                    continue
                if growing is not None:
                    yield name, element
                growing = None
                self._held_bytes = 0
                path.pop()
                if path:
                    path[-1].remove(element)

    def _events(self, pieces: Pieces) -> Iterator[Iterator[tuple[str, Element]]]:
        parser: Any = XMLPullParser(("start", "end"))
        for morsel in _in_morsels(pieces):
            self._parsed_bytes += len(morsel)
            self._require_at_most(self._parsed_bytes, MAX_PARSED_BYTES)
            self._held_bytes += len(morsel)
            if self._held_bytes > _MAX_ELEMENT_BYTES:
                raise InputError(f"{self._name} unpacks to more than {_MAX_ELEMENT_BYTES // 1_000_000} MB for a row.")
            parser.feed(morsel)
            yield parser.read_events()
        parser.close()
        yield parser.read_events()  # Newer parsers hold the last ones back until now.

    def _pieces(self, part: str) -> Iterator[bytes]:
        with self._zip.open(self._member(part)) as file:
            yield from iter(partial(file.read, _PIECE_BYTES), b"")

    def _member(self, part: str) -> zipfile.ZipInfo:
        if not self.has(part):
            raise Unreadable(f"it has no part {part}")
        return self._members[part.lower()]

    def _require_at_most(self, size: int, most_bytes: int) -> None:
        if size > most_bytes:
            raise InputError(f"{self._name} unpacks to more than the limit of {most_bytes // 1_000_000} MB.")


@lru_cache(maxsize=1000)
def name_of(tag: str) -> str:
    """Without its namespace, which differs between the versions of a format."""
    return tag.rpartition("}")[2]


def attributes_of(element: Element) -> dict[str, str]:
    """By their names without a namespace."""
    return {name_of(key): value for key, value in element.items()}


def _in_morsels(pieces: Pieces) -> Iterator[bytes]:
    """With many elements alive at once, the garbage collector takes longer than the parser."""
    for piece in pieces:
        for start in range(0, len(piece), _MORSEL_BYTES):
            yield piece[start : start + _MORSEL_BYTES]


def _holds_cells(part: str) -> bool:
    return part == "content.xml" or "worksheets/" in part
