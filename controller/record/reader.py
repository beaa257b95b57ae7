"""Reading the record. Long reads go page by page, so that none holds up the daemon's checkpoints."""

import json
import sqlite3
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import lru_cache
from heapq import merge
from itertools import chain, groupby, islice
from pathlib import Path
from typing import Any, Self

import numpy as np

from config.errors import InputError
from config.ids import PumpId, SignalId
from controller.record.channels import DISTURBED, Channel, Channels, decompress
from controller.record.database import RECORD_FILE, SAMPLES_SINCE, get_meta, open_for_reading, version_of
from controller.record.entries import NOTE_KINDS, AlarmChange, AuditEntry, Cycle, RecordedEvent, SettingChange
from controller.record.items import Cursor, Item, cycle_items, minute_items, note_item, sample_item
from controller.record.point_samples import SAMPLE_COLUMNS, PointSample, sample_blocks
from controller.record.statistics import (
    MINUTE_MS,
    RowBatch,
    StepStatistics,
    in_steps,
    joined,
    of_single_values,
    unpacked,
)
from controller.tables.log import Log
from drivers.readings import DriveCommand, Snapshot

_PAGE = 500
_FOR_EVER_MS = 1 << 62
_parsed_layout = lru_cache(maxsize=16)(Channels.from_json)


class Record:
    """Read-only, and safe beside a running daemon. Raises InputError if the file cannot be read.

    Times are seconds since the epoch. A period includes its start but not its end, and None leaves it open.
    """

    def __init__(self, path: Path) -> None:
        try:
            self._path = path = path / RECORD_FILE if path.is_dir() else path
            found = path.is_file()
        except OSError as error:
            raise InputError(f"{path} cannot be read ({error.strerror}). Run this as the daemon's user.") from error
        if not found:
            raise InputError(f"There is no record at {path}. Name the daemon's state directory with --state-dir.")
        self._layout = lru_cache(maxsize=16)(self._read_layout)
        with self._reading():
            self._db = open_for_reading(path)
            try:
                if (version := version_of(self._db)) == 0:
                    raise InputError(f"{path} holds no record yet.")
                self._has_samples = version >= SAMPLES_SINCE
            except BaseException:
                self.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def span(self) -> tuple[float, float] | None:
        """A period that takes in everything, from the first recorded minute. None if the record is empty."""
        ends = [
            time_ms
            for table in ("cycles", "minutes", "notes", *["samples"] * self._has_samples)
            for end in ("min", "max")
            if (time_ms := self._rows(f"SELECT {end}(time_ms) FROM {table}")[0][0]) is not None
        ]
        return (min(ends) // MINUTE_MS * 60.0, (max(ends) // MINUTE_MS + 1) * 60.0) if ends else None

    def layouts(self, start_s: float | None = None, end_s: float | None = None) -> list[Channels]:
        """Every shape that the site had in the period."""
        return self._layouts(start_s, end_s, "min(id)")

    def reliabilities(self, start_s: float | None = None, end_s: float | None = None) -> dict[str, float]:
        """The last that each point had in the period."""
        layouts = self._layouts(start_s, end_s, "max(id)")
        return {name: share for layout in layouts for name, share in layout.reliabilities}

    def dropped_through(self, start_s: float | None = None, end_s: float | None = None) -> float | None:
        """The end of the period's last minute that is kept only as a mean. None if there is none."""
        query = "SELECT max(time_ms) FROM minutes WHERE NOT has_cycles AND time_ms >= ? AND time_ms < ?"
        ((time_ms,),) = self._rows(query, *_period_ms(start_s, end_s))
        return None if time_ms is None else float(time_ms // MINUTE_MS + 1) * 60

    def steps(
        self,
        start_s: float | None = None,
        end_s: float | None = None,
        step_s: float = 60,
        only: Collection[Channel] | None = None,
    ) -> StepStatistics:
        """Means and extremes. Whole minutes come from the one-minute means; other steps need the cycles.

        A sample with its own time counts in the step in which it was taken, and in no other.
        """
        step_ms = max(round(step_s * 1000), 1)
        source = self._cycle_blocks if step_ms % MINUTE_MS else self._minute_blocks
        blocks = []
        with self._reading():
            for block in chain(source(start_s, end_s), self._sample_blocks(start_s, end_s)):
                kept = [place for place, channel in enumerate(block.channels) if only is None or channel in only]
                narrow = block._replace(
                    channels=[block.channels[place] for place in kept], statistics=block.statistics[:, :, kept]
                )
                blocks.append(in_steps(narrow, step_ms))
        return joined(blocks, step_ms)

    def log(self, start_s: float | None = None, end_s: float | None = None, step_s: float = 60) -> Log:
        """Means of the good values, each at the start of its step. A step with no cycle or sample has no row."""
        return as_log(self.steps(start_s, end_s, step_s))

    def cycles(
        self, start_s: float | None = None, end_s: float | None = None
    ) -> Iterator[tuple[float, Snapshot, Mapping[PumpId, DriveCommand]]]:
        """The time, the readings as they came, and the commands (in advisory mode, the proposals)."""
        for layout, cycle in self.whole_cycles(start_s, end_s):
            yield cycle.wall_s, cycle.snapshot, cycle.proposals if layout.advisory else cycle.commands

    def whole_cycles(
        self, start_s: float | None = None, end_s: float | None = None
    ) -> Iterator[tuple[Channels, Cycle]]:
        """In the order in which they ran, even where the wall clock stepped back."""
        start_ms, end_ms = _period_ms(start_s, end_s)
        minutes = "SELECT first_seq, last_seq FROM minutes WHERE has_cycles AND time_ms > ? AND time_ms < ?"
        query = "SELECT time_ms, layout, body FROM cycles WHERE seq BETWEEN ? AND ? ORDER BY seq"
        for seqs in sorted(self._rows(minutes, start_ms - MINUTE_MS, end_ms + MINUTE_MS)):
            for time_ms, layout_id, body in self._rows(query, *seqs):
                if start_ms <= time_ms < end_ms:
                    yield self._cycle(time_ms, layout_id, body)

    def events(self, start_s: float | None = None, end_s: float | None = None) -> Iterator[RecordedEvent]:
        return (RecordedEvent(*fields) for fields in self._notes("event", start_s, end_s))

    def alarms(self, start_s: float | None = None, end_s: float | None = None) -> Iterator[AlarmChange]:
        return (AlarmChange(*fields) for fields in self._notes("alarm", start_s, end_s))

    def settings(self, start_s: float | None = None, end_s: float | None = None) -> Iterator[SettingChange]:
        return (SettingChange(*fields) for fields in self._notes("setting", start_s, end_s))

    def audit(self, start_s: float | None = None, end_s: float | None = None) -> Iterator[AuditEntry]:
        return (AuditEntry(*fields) for fields in self._notes("audit", start_s, end_s))

    def latest_audit(self, count: int) -> list[AuditEntry]:
        """The oldest first. Refusals, which anybody can cause, are counted apart from the rest."""
        query = """SELECT time_ms, json FROM notes WHERE kind = 'audit' AND (json LIKE '%-refused",%') = ?"""
        parts = (self._rows(f"{query} ORDER BY time_ms DESC LIMIT ?", refused, count) for refused in (1, 0))
        rows = sorted((row for part in parts for row in part), key=lambda row: row[0], reverse=True)
        with self._reading():
            return [AuditEntry(time_ms / 1000, *json.loads(text)) for time_ms, text in reversed(rows)]

    def after(self, cursor: Mapping[str, object] | None, limit: int) -> tuple[list[Item], Cursor]:
        """What was recorded after `cursor`, in that order, with means in place of cycles that have been dropped.

        None, or another record's cursor, starts from the beginning. There are at most `limit` items, unless a single
        cycle has more, and none once the end is reached.
        """
        items: list[Item] = []
        with self._reading(), self._db:
            self._db.execute("BEGIN")  # retention must not turn cycles into a mean between the queries
            identity, head = get_meta(self._db, "id"), get_meta(self._db, "seq", 0)
            given = cursor.get("seq") if cursor and cursor.get("record") == identity else 0
            reached = given if isinstance(given, int) and given <= head else 0
            queries = [
                "SELECT seq, 'cycle', time_ms, layout, body FROM cycles WHERE seq > ? ORDER BY 1",
                "SELECT last_seq, 'minute', time_ms, layout, statistics FROM minutes "
                "WHERE NOT has_cycles AND last_seq > ? ORDER BY 1",
                "SELECT seq, kind, time_ms, 0, json FROM notes WHERE seq > ? ORDER BY 1",
            ]
            if self._has_samples:
                queries.append(f"SELECT seq, 'sample', {SAMPLE_COLUMNS} FROM samples WHERE seq > ? ORDER BY 1")
            with ExitStack() as stack:
                tables = [stack.enter_context(closing(self._db.execute(query, (reached,)))) for query in queries]
                for seq, kind, *row in merge(*tables):
                    more = [sample_item(PointSample(*row))] if kind == "sample" else self._items(kind, *row)
                    if items and len(items) + len(more) > limit:
                        break
                    items += more
                    reached = seq
        return items, {"record": identity, "seq": reached}

    def _layouts(self, start_s: float | None, end_s: float | None, order: str) -> list[Channels]:
        used = "SELECT layout FROM minutes WHERE time_ms >= ? AND time_ms < ?"
        start_ms, end_ms = _period_ms(start_s, end_s)
        query = f"SELECT json FROM layouts WHERE id IN ({used}) GROUP BY json ORDER BY {order}"
        texts = self._rows(query, start_ms - start_ms % MINUTE_MS, end_ms)
        return [_parsed_layout(text) for (text,) in texts]

    def _items(self, kind: str, time_ms: int, layout_id: int, body: bytes) -> list[Item]:
        if kind == "cycle":
            return list(cycle_items(*self._cycle(time_ms, layout_id, body), time_ms))
        if kind == "minute":
            return list(minute_items(self._layout(layout_id)[0], unpacked([body])[0], time_ms))
        return [note_item(NOTE_KINDS[kind](time_ms / 1000, *json.loads(body)), time_ms)]

    def _cycle(self, time_ms: int, layout_id: int, body: bytes) -> tuple[Channels, Cycle]:
        with self._reading():
            layout, dictionary = self._layout(layout_id)
            return layout, layout.decode(time_ms / 1000, decompress(body, dictionary))

    def _minute_blocks(self, start_s: float | None, end_s: float | None) -> Iterator[RowBatch]:
        rows = self._paged("SELECT time_ms, layout, starts, statistics FROM minutes WHERE", start_s, end_s)
        for layout, alike in groupby(rows, lambda row: self._layout(row[1])[0]):
            while page := list(islice(alike, _PAGE)):
                times_ms, _, starts, blobs = zip(*page, strict=True)
                yield RowBatch(layout.channels, np.array(times_ms, float), unpacked(blobs), np.array(starts, float))

    def _cycle_blocks(self, start_s: float | None, end_s: float | None) -> Iterator[RowBatch]:
        for layout, alike in groupby(self.whole_cycles(start_s, end_s), lambda pair: pair[0]):
            while page := [(cycle.wall_s, layout.values(cycle)) for _, cycle in islice(alike, _PAGE)]:
                times, values = zip(*page, strict=True)
                statistics = of_single_values(values, layout.period_s)
                yield RowBatch(
                    layout.channels, np.round(np.array(times) * 1000), statistics, np.full(len(page), np.nan)
                )

    def _sample_blocks(self, start_s: float | None, end_s: float | None) -> Iterator[RowBatch]:
        start_ms, end_ms = _period_ms(start_s, end_s)
        after: tuple[int, str] = (start_ms, "")
        query = f"SELECT {SAMPLE_COLUMNS} FROM samples WHERE (time_ms, point) > (?, ?) AND time_ms < ? ORDER BY 1, 2"
        while self._has_samples and (rows := self._rows(f"{query} LIMIT {10 * _PAGE}", *after, end_ms)):
            yield from sample_blocks([PointSample(*row) for row in rows])
            after = rows[-1][:2]

    def _notes(self, kind: str, start_s: float | None, end_s: float | None) -> Iterator[list[Any]]:
        with self._reading():
            for time_ms, text in self._paged(
                "SELECT time_ms, json FROM notes WHERE kind = ? AND", start_s, end_s, kind
            ):
                yield [time_ms / 1000, *json.loads(text)]

    def _paged(self, select: str, start_s: float | None, end_s: float | None, *values: object) -> Iterator[Any]:
        start_ms, end_ms = _period_ms(start_s, end_s)
        query = f"{select} time_ms >= ? AND time_ms < ? ORDER BY time_ms LIMIT {_PAGE}"
        while rows := self._rows(query, *values, start_ms, end_ms):
            yield from rows
            start_ms = rows[-1][0] + 1

    def _read_layout(self, layout_id: int) -> tuple[Channels, bytes]:
        ((text, dictionary),) = self._rows("SELECT json, dictionary FROM layouts WHERE id = ?", layout_id)
        return _parsed_layout(text), dictionary

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._reading():
            return self._db.execute(query, values).fetchall()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, zlib.error, ValueError) as error:
            raise InputError(f"{self._path} cannot be read as Freehead's record: {error}.") from error


def as_log(steps: StepStatistics) -> Log:
    times, series, _ = steps
    return Log(
        times,
        {key: of.mean.copy() for key, of in series.items() if isinstance(key, SignalId)},
        {
            PumpId(*key[1:]): np.where((of.low <= 0) & (of.high > 0), np.nan, of.mean)
            for key, of in series.items()
            if key[0] == "pumps"
        },
        series[DISTURBED].high > 0 if series else np.zeros(0, dtype=np.bool_),
        estimated_flows={key[1]: of.mean for key, of in series.items() if key[::2] == ("stations", "estimated_flow")},
    )


def _period_ms(start_s: float | None, end_s: float | None) -> tuple[int, int]:
    def in_ms(time_s: float) -> int:
        return round(min(max(time_s * 1000, -_FOR_EVER_MS), _FOR_EVER_MS))

    return -_FOR_EVER_MS if start_s is None else in_ms(start_s), _FOR_EVER_MS if end_s is None else in_ms(end_s)
