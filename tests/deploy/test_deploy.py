import json
import os
import re
import shlex
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.support.programs import require_program

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the deployment is for Linux")

STAND_IN = """import pathlib, sys
def main():
    if sys.argv[1] == "init":
        pathlib.Path(sys.argv[2]).mkdir()
        pathlib.Path(sys.argv[2], "site.toml").write_text({example!r})
"""
LENDING_PYTHON = """#!/bin/sh
[ "$1 $2" != "-m venv" ] || set -- "$@" --without-pip
exec {python} "$@"
"""


def run(*command, **variables):
    environment = os.environ | {"PYTHON": sys.executable} | variables
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=180, check=False)


def wheels(folder, version, requires=""):
    """A stand-in for Freehead's wheel, whose real dependencies would need a network."""
    folder.mkdir()
    info, example = f"freehead-{version}.dist-info", (ROOT / "config/examples/bobrovytsia/site.toml").read_text()
    with zipfile.ZipFile(folder / f"freehead-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr("stand_in.py", STAND_IN.format(example=example))
        wheel.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: freehead\nVersion: {version}\n{requires}")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{info}/entry_points.txt", "[console_scripts]\nfreehead = stand_in:main\n")
        wheel.writestr(f"{info}/RECORD", "")
    return folder


def install(prefix, folder, **variables):
    return run(DEPLOY / "install.sh", "--prefix", prefix, "--wheels", folder, **variables)


def borrowed_pip(folder):
    """Variables under which a new environment uses our pip, since unpacking its own takes seconds."""
    folder.mkdir()
    (folder / "pip").symlink_to(Path(find_spec("pip").origin).parent)
    (python := folder / "python").write_text(LENDING_PYTHON.format(python=shlex.quote(sys.executable)))
    python.chmod(0o755)
    return {"PYTHON": str(python), "PYTHONPATH": str(folder)}


def test_installing_again_or_failing_to_upgrade_loses_nothing(tmp_path):
    prefix, good = tmp_path / "root", wheels(tmp_path / "the wheels", "1.0")
    site, secrets = prefix / "etc/freehead/site.toml", prefix / "etc/freehead/freehead.env"
    complete = prefix / "opt/freehead/current/complete"
    assert install(prefix, good).returncode == 0
    assert re.findall(r'^mode = "(\w+)"', site.read_text(), re.M) == ["advisory"]
    assert secrets.stat().st_mode & 0o777 == 0o600
    installed_at = complete.stat().st_mtime_ns
    site.write_text("half a site")
    secrets.write_text("mine")

    assert install(prefix, good).returncode == 0
    incomplete = wheels(tmp_path / "incomplete", "2.0", "Requires-Dist: left-out\n")
    failed = install(prefix, incomplete, **borrowed_pip(tmp_path / "lent"))
    assert failed.returncode == 2 and "left-out" in failed.stderr and "cannot be installed" in failed.stderr
    assert (site.read_text(), secrets.read_text()) == ("half a site", "mine")
    assert complete.stat().st_mtime_ns == installed_at
    assert run(prefix / "usr/local/bin/freehead", "--help").returncode == 0
    assert f"ExecStart={prefix}/opt/" in (prefix / "etc/systemd/system/freehead.service").read_text()


def test_a_folder_without_wheels_is_named(tmp_path):
    refused = install(tmp_path / "root", tmp_path)
    assert refused.returncode == 2 and "exactly one freehead wheel" in refused.stderr
    assert not (tmp_path / "root").exists()


def test_systemd_accepts_the_unit_without_a_remark(tmp_path):
    unit, text = tmp_path / "freehead.service", (DEPLOY / "freehead.service").read_text()
    # The programs that a unit names must exist.
    unit.write_text(text.replace("/opt/freehead/current/bin/freehead", sys.executable))
    verified = run(require_program("systemd-analyze"), "verify", unit)
    assert verified.returncode == 0 and "freehead" not in verified.stdout + verified.stderr, verified.stderr
    assert not re.search(r"^(ExecStartPre|ExecCondition|Condition|Assert)", text, re.M)


def test_compose_publishes_on_loopback_and_has_no_default_secret():
    text = (DEPLOY / "compose.yaml").read_text()
    ports = [port for listed in re.findall(r"ports:(.*)", text) for port in json.loads(listed)]
    assert len(ports) == 3 and all(port.startswith("127.0.0.1:") for port in ports)
    secrets = re.findall(r"(?:TOKEN|PASSWORD): (.*)", text)
    assert secrets and all(re.fullmatch(r"\$\{\w+:\?.*\}", secret) for secret in secrets)


def test_the_dashboard_asks_only_for_what_is_written():
    table = (ROOT / "docs/how-to/export-to-influxdb.md").read_text().partition("| Measurement |")[2]
    rows = [[re.findall(r"`(\w+)`", cell) for cell in line.split("|")[1:5]] for line in table.splitlines()]
    written = {row[0][0]: row[1:] for row in rows if row and row[0]}
    source = (DEPLOY / "grafana/provisioning/datasources/influxdb.yaml").read_text()
    panels = json.loads((DEPLOY / "grafana/dashboards/freehead.json").read_text())["panels"]
    assert panels
    for panel in panels:
        assert f"uid: {panel['datasource']['uid']}\n" in source
        for query in (target["query"] for target in panel["targets"]):
            [measurement] = re.findall(r'_measurement == "(\w+)"', query)
            fields = set(re.findall(r'_field == "(\w+)"', query))
            tags, numbers, texts = written[measurement]
            pivoted = "pivot(" in query
            assert fields and fields <= set(
                texts + numbers if pivoted else texts if panel["type"] == "table" else numbers
            )
            columns = {name for listed in re.findall(r"columns: (\[.*?\])", query) for name in json.loads(listed)}
            assert columns <= {"site", "_time", *(fields if pivoted else ["_value"]), *tags}


def test_the_dashboard_tells_raised_from_cleared():
    panels = json.loads((DEPLOY / "grafana/dashboards/freehead.json").read_text())["panels"]
    [table] = [panel for panel in panels if panel["title"] == "Alarms"]
    [column] = table["fieldConfig"]["overrides"]
    assert column["matcher"]["options"] == "active"
    assert re.search(r'keep\(columns: \[[^]]*"active"', table["targets"][0]["query"])
    [[mapping]] = [each["value"] for each in column["properties"] if each["id"] == "mappings"]
    assert {value: shown["text"] for value, shown in mapping["options"].items()} == {"1": "raised", "0": "cleared"}


def test_page_edits_open_only_the_site_file_and_outlast_an_upgrade(tmp_path):
    prefix, good, lent = tmp_path / "root", wheels(tmp_path / "wheels", "1.0"), borrowed_pip(tmp_path / "lent")
    site, drop_in = prefix / "etc/freehead/site.toml", prefix / "etc/systemd/system/freehead.service.d/page-edits.conf"
    assert install(prefix, good, **lent).returncode == 0
    assert not drop_in.exists() and not site.is_symlink()
    site.write_text("mine")
    opting_in = (DEPLOY / "install.sh", "--page-edits", "--prefix", prefix, "--wheels", good)
    assert [run(*command, **lent).returncode for command in (opting_in, opting_in, opting_in[:1] + opting_in[2:])] == [
        0
    ] * 3
    opened = Path(re.search(r"^ReadWritePaths=-(.*)", drop_in.read_text(), re.M)[1])
    assert list(opened.iterdir()) == [site.resolve()] and site.read_text() == "mine"

    site.unlink()
    site.write_text("saved over the link")
    assert run(*opting_in, **lent).returncode == 2
    assert (site.read_text(), (opened / "site.toml").read_text()) == ("saved over the link", "mine")
