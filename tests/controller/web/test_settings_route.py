"""Changes by the API, through the site file, to the simulated plant."""

import asyncio
import errno
import os
from datetime import datetime

import pytest

from config.errors import InputError
from config.loading import load_site
from controller.service import site_watch, site_writer
from controller.web.change_effects import target_effect
from tests.support.editable import RIGHTS, editable
from tests.support.served import AUTHORISED
from tests.support.sites import bobrovytsia, bobrovytsia_dict, write_site

TARGET = "points.hill.target_surplus_m"


def pump(name, in_service):
    return {"station": "bobrovytsia", "pump": name, "in_service": in_service}


async def test_each_change_reaches_the_file_the_plant_and_the_audit_once(tmp_path):
    async with editable(tmp_path) as loop:
        before, real = loop.path.read_text(), loop.path.resolve()
        real.chmod(0o640)
        await loop.run(200)
        answer = (await loop.change("target", point="hill", target_surplus_m=2)).json()
        assert (answer["old"], answer["new"]) == (0, 2)
        assert loop.path.read_text() == before.replace("target_surplus_m = 0.0", "target_surplus_m = 2.0")
        assert (await loop.run(200))[-1] == pytest.approx(2, abs=0.3)

        assert (await loop.change("service", **pump("p3", False), version=answer["version"])).status_code == 200
        assert not (await loop.get("/api/status"))["stations"]["bobrovytsia"]["pumps"]["p3"]["in_service"]
        for _ in range(2):
            assert (await loop.change("mode", mode="advisory")).status_code == 200
        assert (await loop.get("/api/status"))["mode"] == "advisory"
        assert not loop.reports[-1].outcome.commands
        assert load_site(loop.path) == loop.daemon.site

        await loop.save(loop.path.read_text().replace("min_rest_s = 300", "min_rest_s = 200"))
        assert loop.audited("change") == [
            (TARGET, "changed from 0 m to 2 m"),
            ("stations.bobrovytsia.pumps.p3.in_service", "changed from true to false"),
            ("control.mode", "changed from auto to advisory"),
        ]
        assert loop.audited("file-edit") == [("control.min_rest_s", "changed from 300.0 to 200.0 in the site file")]
        assert real.owner() in loop.daemon.audit.latest[-1].who
    assert loop.path.is_symlink() and real.stat().st_mode & 0o777 == 0o640
    assert list(real.parent.iterdir()) == [real]


async def test_what_is_not_allowed_leaves_the_file_alone(tmp_path):
    async with editable(tmp_path, rights="") as loop:
        listed = await loop.get("/api/settings")
        assert (listed["targets"], listed["mode"], listed["pumps"]) == ([], None, [])
        asked = {"target": {"point": "hill", "target_surplus_m": 1}, "mode": {"mode": "advisory"}}
        for kind, body in (asked | {"service": pump("p1", False)}).items():
            assert (await loop.change(kind, **body)).status_code == 403
        await loop.save(text := loop.path.read_text() + RIGHTS)
        assert (await loop.client.post("/api/settings/mode", json=asked["mode"])).status_code == 401
        # 35 m is in the range, but more than the pumps can give.
        for value in ("-2.01", "40.01", "35", "NaN", "1e999", "true", '"1"', "9" * 400):
            body, headers = f'{{"point": "hill", "target_surplus_m": {value}}}', {"content-type": "application/json"}
            answer = await loop.client.post("/api/settings/target", content=body, headers=AUTHORISED | headers)
            assert answer.status_code == 422, value
        answer = await loop.client.post("/api/settings/mode", content='{"mode": NaN}', headers=AUTHORISED | headers)
        assert answer.status_code == 422
        assert (await loop.change("target", point="dale", target_surplus_m=1)).status_code == 404
        assert (await loop.change("service", **pump("p9", False))).status_code == 404
        assert loop.path.read_text() == text
        refused = [text.partition(". ")[0].removeprefix("not set to ") for _, text in loop.audited("change-refused")]
        assert refused == ["1 m", "advisory", "false", "-2.01 m", "40.01 m", "35 m", "1 m", "false"]
        assert not loop.audited("change")


async def test_a_file_that_is_changed_broken_or_read_only_is_never_overwritten(tmp_path, monkeypatch):
    async def assert_refused(cause, expected, **version):
        answer = await loop.change("mode", mode="advisory", **version)
        assert answer.status_code == 409 and cause in answer.json()["detail"]
        assert (loop.path.read_text(), loop.daemon.site.control.mode) == (expected, "auto")
        assert os.listdir(tmp_path / "real") == ["site.toml"]  # noqa: PTH208

    async with editable(tmp_path) as loop:
        text, shown = loop.path.read_text() + "# mine\n", (await loop.get("/api/settings"))["version"]
        await loop.save(text)
        await assert_refused("changed", text, version=shown)
        await loop.save(text + "oops")
        await assert_refused("mistake", text + "oops")
        await loop.save(text)
        loop.path.chmod(0o444)
        await assert_refused("read-only", text)
        assert "read-only" in (await loop.get("/api/settings"))["refusal"]
        loop.path.chmod(0o644)

        def full(_):
            raise OSError(errno.ENOSPC, "No space left on device")

        with monkeypatch.context() as patch:
            patch.setattr(site_writer.os, "fsync", full)
            await assert_refused("No space", text)

        # A person saves while the site is checked, and then in the instant before the exchange.
        for module, name in ((site_watch, "check_site"), (site_writer, "_exchange")):
            step, text = getattr(module, name), f"{text}# {name}\n"

            def after_a_save(*arguments, step=step, text=text, **options):
                loop.path.write_text(text)
                return step(*arguments, **options)

            with monkeypatch.context() as patch:
                patch.setattr(module, name, after_a_save)
                await assert_refused("changed", text)
            await loop.save(text := text + "\n")


async def test_operators_at_once_cannot_take_out_the_last_pump(tmp_path):
    async with editable(tmp_path, demand_l_s=450) as loop:
        await loop.run(100)
        answers = await loop.cycling(
            asyncio.gather(
                *(
                    loop.client.post("/api/settings/service", json=pump(name, False), headers=AUTHORISED)
                    for name in ("p1", "p2", "p3", "p4")
                )
            )
        )
        assert sorted(answer.status_code for answer in answers) == [200, 200, 200, 409]
        assert any("% of the present flow" in (answer.json().get("warning") or "") for answer in answers)
        [last] = [key.pump for key, keys in load_site(loop.path).pumps().items() if keys.in_service]
        await loop.save(loop.path.read_text() + "last_pump = true\n")
        assert "no water" in (await loop.change("service", **pump(last, False))).json()["warning"]
        await loop.change("mode", mode="advisory")
        await loop.save(loop.path.read_text().replace("last_pump = true", ""))
        assert (await loop.change("mode", mode="auto")).status_code == 409


async def test_edits_that_wait_or_come_between_runs_are_audited_once_and_without_secrets(tmp_path):
    def slower(text):
        return text.replace("period_s = 5.0", "period_s = 4.0") + '[webhook]\nurl = "http://127.0.0.1:9/s3cret"\n'

    async with editable(tmp_path) as loop:
        await loop.save(slower(loop.path.read_text()))
        assert (await loop.change("mode", mode="advisory")).status_code == 200
        assert loop.daemon.site.control.period_s == 5
    async with editable(tmp_path, alter=slower) as loop:
        await loop.save(loop.path.read_text() + "\n")
        entries = [entry for entry in loop.audited("file-edit") if entry[0] != "links.plant.url"]
    assert [subject for subject, _ in entries] == ["control.period_s", "webhook", "control.mode"]
    assert "s3cret" not in str(entries)


@pytest.mark.parametrize(
    ("spans", "told"),
    [
        ([("23:00", "05:00")], "until Monday 05:00"),
        ([("23:00", "05:00"), ("04:00", "24:00")], "never"),
        ([("01:00", "03:00"), ("03:00", "24:00")], "until Tuesday 00:00"),
        ([("03:00", "05:00")], None),
    ],
)
def test_a_timetable_that_overrides_the_target_is_told(spans, told):
    timetable = [{"start": start, "end": end, "target_surplus_m": -1} for start, end in spans]
    site = bobrovytsia(points={"hill": {"timetable": timetable}})
    warning = target_effect(site, site.points["hill"], datetime.fromisoformat("2026-03-02T02:00+02:00")).warning
    assert warning is None if told is None else told in warning


@pytest.mark.parametrize("limits", [{"hil": [0, 1]}, {"hill": [1, 0]}, {"hill": [-50, 0]}, {"hill": [1]}, {"hill": 1}])
def test_unsound_limits_are_a_mistake(tmp_path, limits):
    with pytest.raises(InputError, match=r"operator\.target_surplus_m"):
        load_site(write_site(tmp_path / "site.toml", bobrovytsia_dict(operator={"target_surplus_m": limits})))
