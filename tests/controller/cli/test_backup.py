import errno
import hashlib
import json
import os
import shutil
import sqlite3
import stat
import threading
import time
import tomllib
import zipfile
from contextlib import closing
from pathlib import Path
from tempfile import mkdtemp

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pydantic import BaseModel

from config.errors import InputError
from config.examples import example_path
from controller.commissioning.paper_check import load_checked_site
from controller.record import RECORD_FILE, Record
from controller.service.backup import packing, unpacking
from controller.service.backup.manifest import MovedPath
from controller.service.backup.named_files import Placement, named_paths
from controller.service.backup.relocation import relocate_site_file
from controller.service.site_watch import LAST_GOOD_FILE, SiteWatch
from controller.service.storage.audit_slips import leave_slip, waiting_slips
from controller.service.storage.state_dir import holding
from tests.support.in_process import call_freehead
from tests.support.read_only import read_only_copy
from tests.support.recorded import START_S, BufferedWriter, cycle_of
from tests.support.sites import BOBROVYTSIA, bobrovytsia

SITE = bobrovytsia()


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def answer(*arguments):
    done = call_freehead(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def there_and_back(site_file, tmp_path, *options):
    made = answer("backup", site_file, tmp_path / "b.zip", *options)
    shutil.rmtree(tmp_path / "old")
    return made, answer("restore", tmp_path / "b.zip", tmp_path / "new")


@pytest.fixture
def plain(tmp_path):
    (tmp_path / "old/town.state").mkdir(parents=True)
    with BufferedWriter(tmp_path / "old/town.state" / RECORD_FILE, SITE) as writer:
        writer.add_cycle(START_S, *cycle_of(SITE), ())
    return Path(shutil.copy(BOBROVYTSIA, tmp_path / "old/town.toml"))


@pytest.fixture
def archive(plain, tmp_path):
    answer("backup", plain, tmp_path / "b.zip")
    return tmp_path / "b.zip"


@pytest.fixture
def scattered(tmp_path):
    """A site that has run, with its model above its folder and its demand at an absolute path."""
    folder = shutil.copytree(example_path("tower").parent, tmp_path / "old/etc")
    (folder / "network.inp").rename(folder.parent / "network.inp")
    demand = (folder / "demand.csv").rename(folder.parent / "попит.csv")
    path = folder / "site.toml"
    text = path.read_text().replace('"network.inp"', '"../network.inp"').replace('"demand.csv"', f'"{demand}"')
    path.write_text(text)
    (folder / "site.state").mkdir()
    site = load_checked_site(path).model_dump_json(exclude_unset=True)
    (folder / "site.state" / LAST_GOOD_FILE).write_text(f'{{"format": 1, "site": {site}}}')
    return path


def moved(text, tmp_path):
    text = text.replace('"../network.inp"', '"outside/network.inp"')
    return text.replace(f'"{tmp_path}/old/попит.csv"', '"outside/попит.csv"')


def test_the_whole_state_comes_back_and_is_private(plain, tmp_path):
    state = plain.with_suffix(".state")
    for name in ("accounts.json", "outbox/1.json", "state.tmp", "../profiles/mine.toml", "../unnamed.txt"):
        (state / name).parent.mkdir(exist_ok=True)
        (state / name).write_text(name)
    with holding(state):
        made = answer("backup", plain, tmp_path / "b.zip")
    assert [entry.action for entry, _ in waiting_slips(state)] == ["backup"]
    restored = answer("restore", tmp_path / "b.zip", new := tmp_path / "new")
    kept = {"site.state/accounts.json", "site.state/outbox/1.json", "site.state/history.sqlite", "profiles/mine.toml"}
    assert set(made["files"]) == {"site.toml", *kept}
    assert (made["warnings"], restored["rewritten"], len(restored["warnings"])) == ([], [], 1)
    assert (new / "site.toml").read_bytes() == plain.read_bytes()
    assert (new / "site.state/outbox/1.json").read_text() == "outbox/1.json"
    assert sorted(path.name for path in new.iterdir()) == ["profiles", "site.state", "site.toml"]
    assert [path.stat().st_mode & 0o77 for path in (tmp_path / "b.zip", new, *map(new.joinpath, kept))] == [0] * 6
    assert ",restore," in call_freehead("history", "export", new / "site.toml", "--what", "audit").stdout


def test_a_backup_under_load_restores_every_recorded_row(plain, tmp_path):
    path, stop, begun, committed = plain.with_suffix(".state") / RECORD_FILE, threading.Event(), threading.Event(), [1]

    def write():
        with BufferedWriter(path, SITE) as writer:
            while not stop.is_set():
                writer.add_cycle(START_S + committed[0], *cycle_of(SITE), ())
                writer.add_event(START_S + committed[0], "load", "one for each cycle")
                writer.flush()
                committed[0] += 1
                if committed[0] > 50:
                    begun.set()

    thread = threading.Thread(target=write)
    thread.start()
    try:
        assert begun.wait(30)
        before = committed[0]
        answer("backup", plain, tmp_path / "b.zip")
    finally:
        stop.set()
        thread.join()
    answer("restore", tmp_path / "b.zip", tmp_path / "new")
    with Record(tmp_path / "new/site.state") as record:
        cycles, events = list(record.cycles()), [each for each in record.events() if each.subject == "load"]
    assert before <= len(cycles) == len(events) + 1 <= committed[0]
    with (
        closing(sqlite3.connect(path)) as old,
        closing(sqlite3.connect(tmp_path / "new/site.state" / RECORD_FILE)) as new,
    ):
        ((last,),) = new.execute("SELECT json FROM meta WHERE key = 'seq'")
        for table in ("cycles", "notes"):
            rows = old.execute(f"SELECT * FROM {table} WHERE seq <= ?", (int(last),)).fetchall()
            assert new.execute(f"SELECT * FROM {table}").fetchall() == rows


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r\n")])
def test_paths_that_led_outside_are_rewritten_and_nothing_else(scattered, tmp_path, encoding, newline):
    text = scattered.read_text()
    scattered.write_text(text, encoding, newline=newline)
    _, restored = there_and_back(scattered, tmp_path)
    assert [each["key"] for each in restored["rewritten"]] == ["network.model", "planning.demand"]
    assert (tmp_path / "new/site.toml").read_bytes().decode() == moved(text, tmp_path).replace("\n", newline)
    site = load_checked_site(tmp_path / "new/site.toml")
    assert site.planning.demand.read_bytes() == example_path("tower").with_name("demand.csv").read_bytes()


@pytest.mark.parametrize("damage", ["syntax", "key", "empty", "binary", "missing", "deep", "unclosed"])
def test_a_site_whose_file_is_broken_starts_again_with_its_last_good_settings(scattered, tmp_path, damage):
    text = scattered.read_text()
    scattered.unlink()
    broken = {"syntax": text + "[[[\n", "key": text + "what = 1\n", "empty": "", "binary": "a\0b" * 9 + "\0\0"}
    broken |= {"deep": text + "a." * 30_000 + "a = 1\n", "unclosed": text + 'a = "' + '\\"' * 30_000}
    began = time.process_time()
    if damage in broken:
        scattered.write_text(broken[damage])
    made, _ = there_and_back(scattered, tmp_path)
    assert time.process_time() - began < 10  # a quadratic parser needs over 30 s for the last two
    assert len(made["warnings"]) == 2  # the other is that it has no record
    site = SiteWatch(tmp_path / "new/site.toml", tmp_path / "new/site.state").site
    assert site.network.model == tmp_path / "new/outside/network.inp"
    assert site.network.model.is_file()
    assert site.planning.demand.is_file()
    if damage in broken:
        assert (tmp_path / "new/site.toml").read_text() == moved(broken[damage], tmp_path)


@pytest.mark.parametrize(
    ("now", "written"), [("outside/попит💧.csv", "'outside/попит💧.csv'"), ("o'neil.csv", '"o\'neil.csv"')]
)
def test_a_path_in_single_quotes_is_rewritten(tmp_path, now, written):
    (path := tmp_path / "site.toml").write_text("planning = { demand = '../d.csv' }  # '../d.csv'\n")
    relocate_site_file(path, [MovedPath(key=("planning", "demand"), was="../d.csv", now=now)])
    assert path.read_text("utf-8") == f"planning = {{ demand = {written} }}  # '../d.csv'\n"


def test_keys_and_profiles_from_elsewhere_come_along(plain, tmp_path):
    for name in ("ca/site.pem", "own/site.pem", "own/key.pem", "makes/mine.toml"):
        (tmp_path / "old" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "old" / name).write_text(name)
    (tmp_path / "old/linked.pem").symlink_to(tmp_path / "old/own/key.pem")
    (folder := tmp_path / "old/etc").mkdir()
    link = """
[links.broker]  # far from the other links
url = "mqtts://127.0.0.1:8883"
ca_certificate = '../ca/site.pem'  # the authority
client_certificate = "../own/site.pem"
client_key = "../linked.pem"
"""
    (folder / "site.toml").write_text('profile_dir = "../makes"\n' + plain.read_text() + link)
    there_and_back(folder / "site.toml", tmp_path)
    site = load_checked_site(tmp_path / "new/site.toml")
    broker = site.links["broker"]
    found = (broker.ca_certificate, broker.client_certificate, broker.client_key, site.profile_dir / "mine.toml")
    assert [path.read_text() for path in found] == ["ca/site.pem", "own/site.pem", "own/key.pem", "makes/mine.toml"]
    assert (tmp_path / "new/site.toml").read_text().count("#") == BOBROVYTSIA.read_text().count("#") + 2


def test_paths_are_found_by_their_types():
    class Inner(BaseModel):
        file: Path | None
        label: str

    class Outer(BaseModel):
        many: tuple[Inner, ...]

    assert named_paths({"many": [{"label": "a"}, {"file": "b"}]}, Outer) == {("many", 1, "file"): "b"}
    text = """
        profile_dir = "a"
        tariff.prices = "b"
        pump_types = { x.catalogue = "c", y.catalogue = [[1, 2, 3]] }
        links.z = { url = "no", client_key = "d", ca_certificate = "e", client_certificate = 5 }
    """
    assert sorted(named_paths(tomllib.loads(text)).values()) == list("abcde")


def test_no_two_files_get_one_place():
    written = ["/a/key.pem", "/b/KEY.pem", "../../a/key.pem", "outside/key.pem", "site.state/x", "/etc/site/in", "."]
    moves = Placement(Path("/etc/site")).place({(n,): each for n, each in enumerate(written)})
    expected = ["outside-2/key.pem", "outside-3/KEY.pem", "outside-2/key.pem", "outside/x", "in", "outside/site"]
    assert [move.now for move in moves] == expected


def test_a_damaged_record_is_kept_under_a_warning(plain, tmp_path):
    (plain.with_suffix(".state") / RECORD_FILE).write_bytes(b"rubbish" * 999)
    made, _ = there_and_back(plain, tmp_path)
    assert len(made["warnings"]) == 1
    assert (tmp_path / "new/site.state" / RECORD_FILE).read_bytes() == b"rubbish" * 999


def test_a_slip_that_is_recorded_already_is_left_out(plain, tmp_path):
    state = plain.with_suffix(".state")
    for subject in ("recorded", "waiting"):
        leave_slip(state, "reset", subject, "")
    with BufferedWriter(state / RECORD_FILE, SITE) as writer:
        writer.write([entry for entry, _ in waiting_slips(state) if entry.subject == "recorded"])
    there_and_back(plain, tmp_path)
    assert [entry.subject for entry, _ in waiting_slips(tmp_path / "new/site.state")] == ["waiting", SITE.name]


def test_a_read_only_site_can_be_backed_up(plain, archive):
    with read_only_copy(plain.parent) as copy:
        target = Path(mkdtemp())
        try:
            assert answer("backup", copy / plain.name, target / "b.zip")["warnings"] == []
        finally:
            shutil.rmtree(target)


def test_a_backup_replaces_only_a_backup_and_only_when_whole(plain, archive, tmp_path, monkeypatch):
    answer("backup", plain, archive)
    before = contents(tmp_path)
    for arguments in ([plain, plain], [plain, tmp_path], [plain, tmp_path / "no/b"], [tmp_path / "no.toml", archive]):
        assert call_freehead("backup", *arguments).returncode == 2
    assert call_freehead("backup", plain, archive, "--state-dir", tmp_path / "no").returncode == 2

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(packing, "copy_summed", full)
    assert call_freehead("backup", plain, archive).returncode == 2
    after = contents(tmp_path)
    assert {name: each for name, each in after.items() if RECORD_FILE + "-" not in name}.items() <= before.items()
    assert after["b.zip"] == before["b.zip"]


@pytest.mark.parametrize("name", ["site.toml", "site.state"])
@pytest.mark.parametrize("kind", ["file", "folder", "link", "dead link"])
@pytest.mark.parametrize("late", [False, True])
def test_restore_overwrites_nothing_and_follows_no_link(archive, tmp_path, name, kind, late):
    (new := tmp_path / "new").mkdir()
    (tmp_path / "elsewhere").mkdir()

    def occupy(*_):
        if os.path.lexists(new / name):
            return
        if "link" in kind:
            (new / name).symlink_to(tmp_path / ("elsewhere" if kind == "link" else "elsewhere/none"))
        else:
            (new / name).mkdir() if kind == "folder" else (new / name).write_text("mine")

    if not late:
        occupy()
    with pytest.raises(InputError):
        unpacking.restore_backup(archive, new, occupy)
    assert contents(new) == {name: kind == "file" and b"mine"}
    assert contents(tmp_path / "elsewhere") == {}


def repack(archive, change):
    with zipfile.ZipFile(archive) as old:
        members = {name: old.read(name) for name in old.namelist()}
    manifest = json.loads(members.pop("manifest.json"))
    change(manifest, members)
    with zipfile.ZipFile(archive, "w") as new:
        for name, data in {"manifest.json": json.dumps(manifest), **members}.items():
            new.writestr(name, data)


def listing(name, mode=stat.S_IFREG):
    def change(manifest, members):
        manifest["files"][name] = {"size": 2, "sha256": hashlib.sha256(b"..").hexdigest()}
        member = zipfile.ZipInfo(f"site/{name}")
        member.external_attr = mode << 16
        members[member] = b".."

    return change


CHANGES = {
    **{
        name: listing(name)
        for name in ("../x", "a/../../x", "..\\x", "C:/x", "", "site.toml/x", "site.state", "x" * 300)
    },
    "link": listing("x", stat.S_IFLNK),
    "folder above": lambda manifest, _: manifest.update(folders=["../x"]),
    "newer": lambda manifest, _: manifest.update(format=2),
    "huge": lambda manifest, _: manifest["files"]["site.toml"].update(size=10**30),
    "unlisted": lambda _, members: members.update({"../x": b""}),
    "lacking": lambda _, members: members.pop("site/site.toml"),
    "altered": lambda _, members: members.update({"site/site.toml": members["site/site.toml"].swapcase()}),
    "unknown key": lambda manifest, _: manifest.update(site_paths=[{"key": ["a", 3], "was": "a", "now": "b"}]),
}


@pytest.mark.parametrize("change", [*CHANGES, "absolute"], ids=lambda name: name[:20])
def test_an_unsound_archive_leaves_nothing(archive, tmp_path, change):
    repack(archive, CHANGES.get(change) or listing(str(tmp_path / "x")))
    before = contents(tmp_path)
    assert call_freehead("restore", archive, tmp_path / "deep/new").returncode == 2
    assert contents(tmp_path) == before


def test_a_backup_that_would_fill_the_disk_is_refused(archive, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=9999)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert call_freehead("restore", archive, tmp_path / "new").returncode == 2
    assert not (tmp_path / "new").exists()


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_a_changed_byte_or_a_cut_is_refused_or_harmless(plain, archive, tmp_path, share, bits):
    data = bytearray(archive.read_bytes())
    place = len(data) - 1 - int(share**2 * len(data))  # mostly in the index, at the end
    data[place] ^= bits
    (tmp_path / "bad.zip").write_bytes(data if bits else data[:place])
    try:
        unpacking.restore_backup(tmp_path / "bad.zip", tmp_path / "new", lambda *_: None)
    except InputError:
        assert not (tmp_path / "new").exists()
    else:
        with zipfile.ZipFile(archive) as sound:
            for name in ("site.toml", f"site.state/{RECORD_FILE}"):
                assert (tmp_path / "new" / name).read_bytes() == sound.read(f"site/{name}")
        shutil.rmtree(tmp_path / "new")
