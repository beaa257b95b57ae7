import sqlite3
from contextlib import closing

import pytest

from controller.record import RECORD_FILE, Record
from controller.record.entries import RunStart
from controller.record.record_copy import copy_record
from simulators.replay.from_record import recorded_sites
from tests.support.in_process import call_freehead
from tests.support.read_only import read_only_copy
from tests.support.recorded import START_S, BufferedWriter, cycle_of
from tests.support.sites import bobrovytsia, write_site

SITE = bobrovytsia(control={"period_s": 60})


def add(writer, minutes):
    for minute in minutes:
        writer.add_cycle(START_S + 60 * minute, *cycle_of(SITE), ())
    writer.flush()


@pytest.mark.parametrize(
    ("without", "minutes"), [((), 30), (("*-shm",), 30), (("*-wal",), 20), (("*-wal", "*-shm"), 20)]
)
def test_a_read_only_copy_gives_every_row_that_it_holds(tmp_path, without, minutes):
    write_site(tmp_path / "site.toml", SITE)
    path = tmp_path / "site.state" / RECORD_FILE
    with BufferedWriter(path, SITE) as writer:
        writer.write([RunStart(START_S, SITE)])
        add(writer, range(20))
    with BufferedWriter(path, SITE) as writer:
        add(writer, range(20, 30))  # these are only in the log
        commands = [("history", "export"), ("history", "report", "--json")]
        expected = [
            call_freehead(*each, tmp_path / "site.toml", "--to", f"2026-03-02T00:{minutes}Z") for each in commands
        ]
        with read_only_copy(tmp_path, without) as copy:
            with pytest.raises(PermissionError):
                (copy / "site.state" / "probe").touch()
            assert [call_freehead(*each, copy / "site.toml") for each in commands] == expected
            with Record(copy / "site.state") as record:
                assert len(list(record.cycles())) == minutes
            assert recorded_sites(copy / "site.state" / RECORD_FILE, SITE, None)[-1][1].name == SITE.name


def test_a_copy_is_of_one_moment_and_holds_up_no_writer(tmp_path):
    path, shares = tmp_path / RECORD_FILE, []
    with BufferedWriter(path, SITE) as writer:
        add(writer, range(5))
        with closing(sqlite3.connect(path)) as db, db:
            db.execute("INSERT INTO meta VALUES ('ballast', zeroblob(10000000))")

        def write_meanwhile(share):
            shares.append(share)
            add(writer, [5 + len(shares)])

        assert copy_record(path, tmp_path / "copy", write_meanwhile)
    assert (len(shares), shares[-1]) == (3, 1)
    with Record(path) as record, Record(tmp_path / "copy") as copy:
        assert (len(list(record.cycles())), len(list(copy.cycles()))) == (8, 5)
