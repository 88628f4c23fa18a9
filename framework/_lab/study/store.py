"""A study's raw rows: a file of JSON lines that only grows. Of the rows with one key, the last holds."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from farpoint._runtime.errors import InputError

from .rows import FAILED, TIMEOUT, Row

ROWS = "rows.jsonl"
_DROPPED = "dropped"
"""The status of a line that withdraws the rows before it, so that they are taken again."""


class Store:
    def __init__(self, folder: Path, *, must_exist: bool = False) -> None:
        """Reads what the folder holds, and changes nothing."""
        self.folder, self._path = folder, folder / ROWS
        self.rows: dict[str, Row] = {}
        if self._path.is_file():
            # A last line without its end was being written when the process died.
            for number, line in enumerate(self._path.read_bytes().split(b"\n")[:-1], 1):
                if line.strip():
                    self._keep(self._parsed(line, number))
        elif must_exist:
            raise InputError(f"{folder} holds no {ROWS}. Give the folder of a study that has run.")
        elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} holds other things than a study. Name a new or an empty folder.")

    def merged_with(self, others: Iterable["Store"]) -> dict[str, Row]:
        """Its own rows stay, unless they have no answer and another's do."""
        rows = dict(self.rows)
        for other in others:
            for key, row in other.rows.items():
                if key not in rows or (_is_unanswered(rows[key]) and not _is_unanswered(row)):
                    rows[key] = row
        return rows

    def become(self, rows: dict[str, Row]) -> None:
        """Make the folder if need be, and store what `rows` add to its own, or lack of them."""
        dropped: list[Row] = [{"run": key, "status": _DROPPED} for key in self.rows if key not in rows]
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with self._path.open("a+b") as stream:
                stream.seek(0)
                if (whole := stream.read().rfind(b"\n") + 1) < stream.tell():
                    stream.truncate(whole)
        except OSError as error:
            raise InputError(f"Cannot write to {self.folder} ({error.strerror}). Choose another.") from error
        self.add([*dropped, *(row for key, row in rows.items() if self.rows.get(key) is not row)])

    def add(self, rows: list[Row]) -> None:
        with self._path.open("ab") as stream:
            stream.write("".join(json.dumps(row) + "\n" for row in rows).encode())
            stream.flush()
            os.fsync(stream.fileno())
        for row in rows:
            self._keep(row)

    def _keep(self, row: Row) -> None:
        if row["status"] == _DROPPED:
            self.rows.pop(row["run"], None)
        else:
            self.rows[row["run"]] = row

    def _parsed(self, line: bytes, number: int) -> Row:
        try:
            row = json.loads(line)
        except ValueError:
            row = None
        if not (isinstance(row, dict) and isinstance(row.get("run"), str) and "status" in row):
            raise InputError(
                f"Line {number} of {self._path} is damaged. Delete it, and its run is taken again."
            )
        return row


def _is_unanswered(row: Row) -> bool:
    return row["status"] in (FAILED, TIMEOUT)
