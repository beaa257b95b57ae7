"""Turns entries into rows. After a failed transaction its memory is wrong, so a new one is made from the file."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence

from config.ids import PumpId
from config.redaction import redacted
from config.schema.site import Site
from controller.control.outcome import Alarm
from controller.record.channels import DICTIONARY_BYTES, Channels, compress
from controller.record.database import get_meta, set_meta
from controller.record.entries import (
    NOTE_KINDS,
    AlarmChange,
    Cycle,
    CycleEntry,
    Entry,
    Note,
    RecordedEvent,
    RunStart,
    SettingChange,
)
from controller.record.point_samples import add_sample, samples_of
from controller.record.statistics import MINUTE_MS, OpenMinute
from drivers.readings import DriveState

_LONGEST_CYCLE_PERIODS = 5  # a longer pause is a gap, which no value stands for
_CYCLES_FOR_A_DICTIONARY = 3600  # reasons change with the pump set, so the dictionary is renewed
_KIND_NAMES = {kind: name for name, kind in NOTE_KINDS.items()}


class Appender:
    def __init__(self, db: sqlite3.Connection, site: Site) -> None:
        self._db = db
        self._site = site
        self._layout = Channels.of(site)
        self._layout_id, self._dictionary, self._dictionary_uses = 0, b"", 0
        self._seq: int = get_meta(db, "seq", 0)
        self._run_seq = self._seq
        standing = (AlarmChange(*fields) for fields in get_meta(db, "alarms", []))
        self._standing = {(alarm.subject, alarm.code): alarm for alarm in standing}
        self._minute: OpenMinute | None = None
        self._last_now: float | None = None
        self._running: dict[PumpId, bool] = {}
        self._last_stamps: dict[str, tuple[int, int]] = {}

    def append(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            if isinstance(entry, CycleEntry):
                self._cycle(entry.cycle)
                for sample in samples_of(entry.cycle, self._site):
                    self._seq += 1
                    add_sample(self._db, self._seq, sample, self._run_seq)
                for event in entry.events:
                    self._note(RecordedEvent(entry.cycle.wall_s, *event))
                self._alarms(entry.cycle.wall_s, entry.alarms)
            elif isinstance(entry, RunStart):
                if entry.site is not None:
                    self._save_minute()
                    self._site, self._layout, self._minute, self._dictionary = (
                        entry.site,
                        Channels.of(entry.site),
                        None,
                        b"",
                    )
                self._run_start(entry.wall_s)
            else:
                self._note(entry)
                if isinstance(entry, SettingChange):
                    self._remember(entry)
        self._save_minute()
        set_meta(self._db, "seq", self._seq)

    def forget_minutes(self, first_seqs: Sequence[int]) -> None:
        """No cycle may join a minute whose cycles were dropped."""
        if self._minute is not None and self._minute.first_seq in first_seqs:
            self._minute = None

    def _cycle(self, cycle: Cycle) -> None:
        self._seq += 1
        text = self._layout.encode(cycle)
        time_ms = self._free_stamp("cycles", round(cycle.wall_s * 1000))
        start_ms = time_ms - time_ms % MINUTE_MS
        if self._minute is None or self._minute.start_ms != start_ms:
            self._save_minute()
            self._minute = self._new_minute(start_ms, text)
        self._dictionary_uses += 1
        row = (self._seq, time_ms, self._layout_id, compress(text, self._dictionary))
        self._db.execute("INSERT INTO cycles VALUES (?, ?, ?, ?)", row)
        self._minute.add(self._seq, self._layout.values(cycle), self._duration_s(cycle.now))
        for pump, status in cycle.snapshot.drives.items():
            if status.state is not DriveState.UNKNOWN:
                running = status.state is DriveState.RUNNING
                self._minute.starts += running and not self._running.get(pump, True)
                self._running[pump] = running

    def _duration_s(self, now: float) -> float:
        period_s = self._layout.period_s
        elapsed_s = period_s if self._last_now is None else now - self._last_now
        self._last_now = now
        return elapsed_s if 0 < elapsed_s <= _LONGEST_CYCLE_PERIODS * period_s else period_s

    def _new_minute(self, start_ms: int, text: bytes) -> OpenMinute:
        if not self._dictionary or self._dictionary_uses >= _CYCLES_FOR_A_DICTIONARY:
            self._dictionary, self._dictionary_uses = text[-DICTIONARY_BYTES:], 0
            self._layout_id = self._seq
            row = (self._layout_id, self._layout.to_json(), self._dictionary)
            self._db.execute("INSERT INTO layouts VALUES (?, ?, ?)", row)
        # A minute that comes twice, through a restart or a step of the clock, gets a second row.
        minute = (self._seq, self._seq, self._free_stamp("minutes", start_ms), self._layout_id)
        self._db.execute("INSERT INTO minutes VALUES (?, ?, ?, ?, 1, 0, x'')", minute)
        return OpenMinute(start_ms, self._seq, len(self._layout.channels))

    def _save_minute(self) -> None:
        if minute := self._minute:
            self._db.execute(
                "UPDATE minutes SET last_seq = ?, starts = ?, statistics = ? WHERE first_seq = ?",
                (minute.last_seq, minute.starts, minute.packed(), minute.first_seq),
            )

    def _free_stamp(self, table: str, wanted_ms: int) -> int:
        last_wanted_ms, last_given_ms = self._last_stamps.get(table, (None, 0))
        time_ms = last_given_ms + 1 if wanted_ms == last_wanted_ms else wanted_ms
        while self._db.execute(f"SELECT 1 FROM {table} WHERE time_ms = ?", (time_ms,)).fetchone():
            time_ms += 1
        self._last_stamps[table] = (wanted_ms, time_ms)
        return time_ms

    def _note(self, note: Note) -> None:
        self._seq += 1
        time_ms = self._free_stamp("notes", round(note.wall_s * 1000))
        row = (self._seq, time_ms, _KIND_NAMES[type(note)], json.dumps(note[1:], default=str))
        self._db.execute("INSERT INTO notes VALUES (?, ?, ?, ?)", row)

    def _alarms(self, wall_s: float, alarms: Sequence[Alarm]) -> None:
        present = {(alarm.subject, alarm.code): alarm for alarm in alarms}
        if present.keys() == self._standing.keys():
            return
        for key in [key for key in self._standing if key not in present]:
            self._note(self._standing.pop(key)._replace(wall_s=wall_s, change="cleared"))
        for key, alarm in present.items():
            if key not in self._standing:
                self._standing[key] = AlarmChange(wall_s, *key, alarm.priority, "raised", alarm.cause)
                self._note(self._standing[key])
        set_meta(self._db, "alarms", list(self._standing.values()))

    def _run_start(self, wall_s: float) -> None:
        settings = dict(_flattened(self._site.model_dump(mode="json")))
        last = get_meta(self._db, "settings", settings)
        for key in sorted(settings.keys() | last.keys()):
            if last.get(key) != settings.get(key):
                self._note(SettingChange(wall_s, key, last.get(key), settings.get(key)))
        set_meta(self._db, "settings", settings)

    def _remember(self, change: SettingChange) -> None:
        """So that the next start does not report the same change again."""
        settings = get_meta(self._db, "settings", {})
        if change.key in settings:
            set_meta(self._db, "settings", settings | {change.key: change.new})


def _flattened(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{redacted(name)}.")
        else:
            yield f"{prefix}{name}", redacted(value)
