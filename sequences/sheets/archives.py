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

Pieces = Iterable[bytes]


class Archive:
    """A workbook's zip file, within the size limits. Messages call it `name`."""

    def __init__(self, data: bytes, name: str) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        self._name = name
        # Some programs on Windows write backslashes, and letter case does not count.
        self._members = {each.filename.replace("\\", "/").lower(): each for each in self._zip.infolist()}
        self._parsed_bytes = 0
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
        parser: Any = XMLPullParser(("start", "end"))
        path: list[Element] = []
        growing = None
        growing_bytes = 0
        for piece in thinned(self._pieces(part)):
            self._parsed_bytes += len(piece)
            self._require_at_most(self._parsed_bytes, MAX_PARSED_BYTES)
            if growing is not None:
                growing_bytes += len(piece)
            if growing_bytes > _MAX_ELEMENT_BYTES:
                raise InputError(f"{self._name} has a row of more than {_MAX_ELEMENT_BYTES // 1_000_000} MB.")
            parser.feed(piece)
            for event, element in parser.read_events():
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
                growing_bytes = 0
                path.pop()
                if path:
                    path[-1].remove(element)
        parser.close()

    def _pieces(self, part: str) -> Iterator[bytes]:
        with self._zip.open(self._member(part)) as file:
            yield from iter(partial(file.read, _PIECE_BYTES), b"")

    def _member(self, part: str) -> zipfile.ZipInfo:
        if not self.has(part):
            raise ValueError(f"it has no part {part}")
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


def _holds_cells(part: str) -> bool:
    return part == "content.xml" or "worksheets/" in part
