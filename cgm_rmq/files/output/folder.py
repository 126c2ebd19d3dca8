"""An output folder of Parquet part files, which appears atomically and replaces only an earlier result."""

import os
import re
from itertools import filterfalse
from typing import NamedTuple

from ...errors import InputError
from .target import discard_draft, draft_beside, pass_on_ownership, refuse_read_only, watch_draft

_PART = re.compile(r"part-\d+-\d+\.cgm_rmq\.parquet")


def part_name(rank: int, batch: int) -> str:
    """The name of a part file. Such names sort in row order, and tell our parts from those of other programs."""
    return f"part-{rank:06}-{batch:08}.cgm_rmq.parquet"


class FolderTarget(NamedTuple):
    name: str
    path: str
    draft: str

    @classmethod
    def create(cls, name: str) -> "FolderTarget":
        path = os.path.realpath(name)
        target = cls(name, path, draft_beside(path))
        try:
            target._refuse_strangers()
            watch_draft(target.draft)
            os.mkdir(target.draft)
        except OSError as error:
            raise InputError(f"cannot write {name}: {error.strerror}") from None
        return target

    def _refuse_strangers(self) -> None:
        held = os.listdir(self.path) if os.path.exists(self.path) else []
        if strangers := sorted(filterfalse(_PART.fullmatch, held)):
            raise InputError(
                f"cannot write {self.name}: it holds {strangers[0]}, which is no part of an earlier result"
            )
        for path in self.path, *(os.path.join(self.path, part) for part in held):
            refuse_read_only(path, self.name)
        if os.path.isdir(self.path) and os.path.samefile(self.path, os.curdir):
            raise InputError(f"cannot write {self.name}: it is the current folder, which cannot be replaced")

    def publish(self) -> None:
        """Give the draft its final name. An earlier result is moved aside: a rename replaces only an empty folder."""
        self._refuse_strangers()
        if not os.path.exists(self.path):
            return os.rename(self.draft, self.path)
        held = sorted(os.listdir(self.path))
        for part in os.listdir(self.draft) if held else ():
            pass_on_ownership(os.path.join(self.path, held[0]), os.path.join(self.draft, part))
        pass_on_ownership(self.path, self.draft)
        earlier = draft_beside(self.path)
        os.rename(self.path, earlier)
        try:
            os.rename(self.draft, self.path)
        except OSError:
            os.rename(earlier, self.path)
            raise
        discard_draft(earlier)
