"""The commands' start-up time, and the daemon's memory against the served plant."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from tests.support.figures import Figures, memory_mb
from tests.support.programs import free_port
from tests.support.sites import bobrovytsia_dict, write_site

BIN = Path(sys.executable).parent


def help_seconds(command):
    began = time.perf_counter()
    subprocess.run([BIN / command, "--help"], check=True, capture_output=True)
    return time.perf_counter() - began


def daemon_peak_mb(folder):
    table = bobrovytsia_dict(
        control={"period_s": 0.1}, links={"plant": {"url": f"modbus+tcp://127.0.0.1:{free_port()}"}}
    )
    site = write_site(folder / "site.toml", table)
    run = [BIN / "freehead", "run", site, "--state-dir", folder / "state", "--http", f"127.0.0.1:{free_port()}"]
    with (
        subprocess.Popen([BIN / "freehead-sim", "serve", site], stdout=subprocess.DEVNULL) as plant,
        subprocess.Popen(run, stderr=subprocess.DEVNULL) as daemon,
    ):
        try:
            time.sleep(30)
            return memory_mb(daemon.pid)
        finally:
            daemon.terminate()
            plant.terminate()


with Figures() as figures, tempfile.TemporaryDirectory() as scratch:
    for command in ("freehead", "freehead-sim"):
        figures.show(
            f"{command} --help, median of 9", median(help_seconds(command) for _ in range(9)), "s", at_most=0.3
        )
    figures.show("daemon's peak memory over 30 s at a 0.1 s period", daemon_peak_mb(Path(scratch)), "MB", at_most=150)
