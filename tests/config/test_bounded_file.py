"""Files past the stated limits, through the commands that read them."""

import os
import threading
from contextlib import suppress
from pathlib import Path
from time import process_time

import pytest

from config.bounded_file import read_bounded, read_stored
from config.errors import InputError
from config.loading import draft_site, load_site
from controller.network.model.inp_file import open_model
from drivers.profiles.files import draft_profile
from simulators.scenario import load_scenario
from tests.support.fuzzing import watchdog
from tests.support.sites import BOBROVYTSIA

READERS = [load_site, load_scenario, open_model, lambda path: draft_profile("drive", path).accept()]


def sparse(path):
    with path.open("wb") as file:
        file.truncate(10**11)


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(
    ("make", "words"),
    [(os.mkfifo, "pipe"), (os.mkdir, "directory"), (sparse, "limit"), (lambda p: p.symlink_to("/dev/zero"), "device")],
)
def test_what_is_no_ordinary_file_is_refused(tmp_path, monkeypatch, read, make, words):
    monkeypatch.setattr("config.bounded_file._PIPE_PATIENCE_S", 0.01)
    make(path := tmp_path / "file")
    with watchdog(), pytest.raises(InputError, match=rf"cannot be read \(.*{words}"):
        read(path)


def test_the_limit_itself_is_allowed(tmp_path):
    (path := tmp_path / "file").write_bytes(b"x" * 100_000)
    assert read_bounded(path, 100_000) == b"x" * 100_000
    assert read_bounded(Path(os.devnull), 10) == b""
    with pytest.raises(OSError, match=r"limit is 0\.099 MB"):
        read_bounded(path, 99_000)


def test_a_small_stored_file_that_would_fill_the_memory_is_refused(tmp_path):
    (path := tmp_path / "state.json").write_text("[" + "[]," * 125_000 + "1]")
    with pytest.raises(OSError, match="250,000 commas"):
        read_stored(path)


@pytest.mark.parametrize("blocks", [3, 10**9])
def test_a_pipe_is_read_to_its_end_or_the_limit(tmp_path, monkeypatch, blocks):
    monkeypatch.setattr("config.bounded_file._PIPE_PATIENCE_S", 30)

    def feed():
        with suppress(BrokenPipeError), path.open("wb", buffering=0) as pipe:
            for _ in range(blocks):
                pipe.write(b"x" * 100_000)

    os.mkfifo(path := tmp_path / "pipe")
    threading.Thread(target=feed, daemon=True).start()
    if blocks == 3:
        assert read_bounded(path, 10**6) == b"x" * 300_000
    else:
        with pytest.raises(OSError, match="too large"):
            read_bounded(path, 10**6)


def lines(form, count):
    return "".join(form.format(number) + "\n" for number in range(count))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x = " + "[\n" * 600 + "]\n" * 600, "100 deep"),
        ("\n" * 100_001, "100,000 lines"),
        ("x = [" + "1," * 250_000 + "]", "250,000 commas"),
        ("x = [\n" + "[1.0, 2.0],\n" * 2000 + "]", "1 mistake"),
        ("x = [\n" + "[1.0, 2.0],\n" * 2000 + "oops]", "1 mistake"),
        (lines("a{} = [", 20_000), "after 100 mistakes"),
        (lines("a{} = 1", 3000), "after 100 mistakes"),
        (lines("[stations.s{}]", 2000), "after 100 mistakes"),
        (lines("a{} = 1", 3000) + "z = 1\n" * 200, "not checked further"),
    ],
    ids=["deep", "lines", "marks", "array", "spoilt-array", "open-lists", "keys", "tables", "repeats"],
)
def test_a_hopeless_site_is_refused_quickly_and_briefly(tmp_path, text, words):
    (path := tmp_path / "site.toml").write_text(BOBROVYTSIA.read_text() + text)
    began = process_time()
    with pytest.raises(InputError, match=words) as refusal:
        load_site(path)
    assert process_time() - began < 1
    assert len(str(refusal.value)) < 40_000


def test_a_site_with_200_drives_is_read(tmp_path):
    drive = 'drive = {{ link = "plant", device = {}, profile = "abb-acs580" }}'
    pumps = "".join(f'q{n} = {{ type = "scp-150-350", {drive.format(n)} }}\n' for n in range(20, 216))
    (path := tmp_path / "site.toml").write_text(BOBROVYTSIA.read_text() + pumps)
    assert len(draft_site(path).accept().pumps()) == 200


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lines("J{} high", 5000), "Over 100 mistakes"),
        ("[" + " " * 20_000 + "x" + " " * 20_000 + "y\nz", "no section"),
        ("J " * 500_001, "limit for a line"),
        ("\n" * 3_000_000, "3,000,000 lines"),
    ],
    ids=["mistakes", "header", "line", "lines"],
)
def test_a_hopeless_model_is_refused_quickly(tmp_path, text, words):
    (path := tmp_path / "model.inp").write_text(f"[JUNCTIONS]\n{text}")
    began = process_time()
    with pytest.raises(InputError, match=words):
        open_model(path)
    assert process_time() - began < 1
