"""The service's data folder: its campaigns and their queue."""

import contextlib
import re
import secrets
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError

from sarval_lab.campaign.store import FILE_NAME
from sequences.errors import invalid
from sequences.files import read_text, write_text

_NAME = re.compile(r"\w[\w .-]{0,99}")


class NotFound(LookupError):
    pass


class _Queue(BaseModel):
    """`notes` say why a campaign's last run ended early. `names` are what people call the campaigns."""

    format_version: Literal[1] = 1
    waiting: list[str] = Field(default_factory=list)
    notes: dict[str, str] = Field(default_factory=dict)
    names: dict[str, str] = Field(default_factory=dict)


class CampaignQueue:
    """A campaign's id is its folder's name. The service chooses it, so nothing a user sends becomes a path."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._campaigns = folder / "campaigns"
        self._file = folder / "queue.json"
        self._lock = threading.Lock()
        try:
            self._queue = _Queue.model_validate_json(read_text(self._file)) if self._file.exists() else _Queue()
        except ValidationError as error:
            raise invalid(f"{self._file} cannot be read. Remove it, and queue the campaigns again.", error) from None

    @property
    def ids(self) -> list[str]:
        """Newest first."""
        names = (path.parent.name for path in self._campaigns.glob(f"*/{FILE_NAME}"))
        return sorted(filter(_NAME.fullmatch, names), reverse=True)

    @property
    def waiting(self) -> list[str]:
        return list(self._queue.waiting)

    def note(self, campaign_id: str) -> str:
        return self._queue.notes.get(campaign_id, "")

    def name(self, campaign_id: str) -> str:
        return self._queue.names.get(campaign_id, "")

    def rename(self, campaign_id: str, name: str) -> None:
        """It is no part of the record, so a report's seal stays as it is."""
        with self._lock:
            self._queue.names[campaign_id] = " ".join(name.split())
            self._save(campaign_id, self.note(campaign_id))

    def directory(self, campaign_id: str) -> Path:
        if not _NAME.fullmatch(campaign_id) or not (self._campaigns / campaign_id / FILE_NAME).is_file():
            raise NotFound("There is no such campaign.")
        return self._campaigns / campaign_id

    @contextmanager
    def new_directory(self) -> Iterator[Path]:
        """It is removed again if the campaign cannot be opened in it."""
        directory = self._campaigns / f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"
        try:
            yield directory
        except BaseException:
            with contextlib.suppress(OSError):
                shutil.rmtree(directory)
            raise

    def enqueue(self, campaign_id: str) -> None:
        with self._lock:
            self._queue.waiting = list(dict.fromkeys([*self._queue.waiting, campaign_id]))
            self._save(campaign_id, "")

    def dequeue(self, campaign_id: str, note: str = "") -> None:
        with self._lock:
            self._queue.waiting = [each for each in self._queue.waiting if each != campaign_id]
            self._save(campaign_id, note)

    def annotate(self, campaign_id: str, note: str) -> None:
        with self._lock:
            self._save(campaign_id, note)

    def _save(self, campaign_id: str, note: str) -> None:
        self._queue.notes = {key: text for key, text in (self._queue.notes | {campaign_id: note}).items() if text}
        write_text(self._file, self._queue.model_dump_json(indent=1))
