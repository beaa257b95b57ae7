import asyncio
import json
import logging
import time
from contextlib import contextmanager
from itertools import count
from urllib.error import HTTPError
from urllib.parse import unquote

import pytest

from controller.record import RECORD_FILE, Record
from controller.record.influx import to_line
from controller.service.alarm_board import AlarmBoard
from controller.service.notify.exporter import CURSOR_FILE, Exporter, Pace
from simulators.closed_loop import ClosedLoop
from simulators.scenario import Scenario
from tests.support.influx_servers import Victoria, influxd, request, stand_in, wait_until
from tests.support.recorded import START_S, BufferedWriter, recorded
from tests.support.sites import bobrovytsia

QUICK = Pace(batch_items=50, idle_s=0.02, first_retry_s=0.01, longest_retry_s=0.05)
NAMES = ["a b", "a,b", "a=b", 'a"b', '"', "a\\", "a\\,b", "a\\\\b", "a\nb", "a%0Ab", "a\\nb", "#5 %", "Бобровиця"]
TOKEN = "s3cr3t-token"


class Running:
    def __init__(self, exporter, board):
        self._exporter, self._board, self._clock = exporter, board, count(0, 30)

    def alarms(self, checks=1):
        """Each check is 30 s after the last."""
        for _ in range(checks):
            self._exporter.check(next(self._clock))
        return {alarm.code: alarm.cause for alarm in self._board.merged_with([])}


@contextmanager
def exporting(folder, url):
    board = AlarmBoard("service")
    exporter = Exporter(folder, bobrovytsia(influx={"url": url, "bucket": "water"}), board, QUICK)
    exporter.start()
    try:
        yield Running(exporter, board)
    finally:
        asyncio.run(exporter.close())


def record_events(folder, subjects, start_s=START_S):
    with BufferedWriter(folder / RECORD_FILE, bobrovytsia()) as writer:
        for second, subject in enumerate(subjects):
            writer.add_event(start_s + second, subject, subject)


def whole_record(folder):
    with Record(folder) as record:
        return record.after(None, 10**6)


def wait_until_sent(folder):
    end, saved = whole_record(folder)[1], folder / CURSOR_FILE
    wait_until(lambda: saved.exists() and json.loads(saved.read_text()) == {"format": 1, "cursor": end})


def assert_holds_the_record(victoria, folder):
    """VictoriaMetrics keeps 0 for a text, and about twelve digits of a number."""
    expected = sorted(
        (f"{item.measurement}_{key}", sorted({**item.tags, "site": "Bobrovytsia"}.items()), item.time_ms, value)
        for item in whole_record(folder)[0]
        for key, value in item.fields.items()
    )
    wait_until(lambda: len(victoria.samples()) >= len(expected))
    found = sorted((name, [(k, unquote(v)) for k, v in tags], *rest) for name, tags, *rest in victoria.samples())
    assert [sample[:3] for sample in found] == [sample[:3] for sample in expected]
    numbers = [(a[3], b[3]) for a, b in zip(found, expected, strict=True) if not isinstance(b[3], str)]
    assert [got for got, _ in numbers] == pytest.approx([wanted for _, wanted in numbers], rel=1e-8, abs=1e-8)


def test_line_protocol_by_hand():
    fields = {"n": 0, "on": True, "gone": float("nan"), "text": 'say "x"\\\n'}
    line = to_line("pump", {"pump": "a b,c=d", "empty": ""}, fields, 12)
    assert line == r'pump,pump=a\ b\,c\=d n=0.0,on=1.0,text="say \"x\"\\%0A" 12'
    assert to_line("pump", {}, {"gone": float("inf")}, 12) is None


def test_an_outage_across_a_restart_loses_and_repeats_nothing(tmp_path):
    victoria, loop = Victoria(tmp_path / "victoria"), ClosedLoop(bobrovytsia(), Scenario(), 200)
    record_events(tmp_path, NAMES)
    recorded(tmp_path / RECORD_FILE, loop, 40)
    with exporting(tmp_path, victoria.url) as running:
        with victoria.running():
            wait_until_sent(tmp_path)
        recorded(tmp_path / RECORD_FILE, loop, 40)
        wait_until(lambda: "no answer" in running.alarms().get("influx-behind", ""))
    recorded(tmp_path / RECORD_FILE, loop, 40)
    with exporting(tmp_path, victoria.url) as running:
        wait_until(running.alarms)
        with victoria.running():
            wait_until_sent(tmp_path)
            wait_until(lambda: not running.alarms())
            assert_holds_the_record(victoria, tmp_path)


@pytest.mark.parametrize("dedupes", [True, False])
def test_a_lost_reply_repeats_one_batch_unless_the_server_dedupes(tmp_path, dedupes):
    victoria = Victoria(tmp_path / "victoria", *["-dedup.minScrapeInterval=1ms"] * dedupes)
    record_events(tmp_path, ["p1"] * 120)
    bodies = []

    def lose_the_second_reply(body, _):
        request(f"{victoria.url}/api/v2/write", body, precision="ms")
        bodies.append(body)
        return None if len(bodies) == 2 else (204, "")

    with victoria.running(), stand_in(lose_the_second_reply) as url, exporting(tmp_path, url):
        wait_until_sent(tmp_path)
        assert bodies[1] == bodies[2]
        if dedupes:
            assert_holds_the_record(victoria, tmp_path)
        else:
            wait_until(lambda: len(victoria.samples()) == 2 * (120 + 50))  # two fields to an event


def test_influxdb_1_takes_the_same_lines_and_a_type_conflict_blocks_nothing(tmp_path):
    record_events(tmp_path, NAMES)
    with BufferedWriter(tmp_path / RECORD_FILE, bobrovytsia()) as writer:
        writer.add_setting(START_S, "control.mode", "advisory", "auto")
    recorded(tmp_path / RECORD_FILE, ClosedLoop(bobrovytsia(), Scenario(), 200), 20)

    def to_write_endpoint(body, _):
        try:
            request(f"{influx}/write", body, db="water", precision="ms")
        except HTTPError as error:
            return error.code, error.read().decode()
        return 204, ""

    with influxd(tmp_path) as influx, stand_in(to_write_endpoint) as url:
        request(f"{influx}/write", f"setting new=1i {START_S:.0f}".encode(), db="water", precision="s")
        with exporting(tmp_path, url) as running:
            wait_until_sent(tmp_path)
            assert "field type conflict" in running.alarms()["influx-refused"]
        query = "SELECT * FROM site, station, point, pump, event, alarm GROUP BY *"
        (result,) = json.loads(request(f"{influx}/query", db="water", epoch="ms", q=query))["results"]

    found = [
        (series["name"], sorted((k, unquote(v)) for k, v in series["tags"].items() if v), row[0], key, value)
        for series in result["series"]
        for row in series["values"]
        for key, value in zip(series["columns"][1:], row[1:], strict=True)
        if value is not None
    ]
    expected = [
        (item.measurement, sorted({**item.tags, "site": "Bobrovytsia"}.items()), item.time_ms, key, value)
        for item in whole_record(tmp_path)[0]
        for key, value in item.fields.items()
        if item.measurement != "setting"
    ]
    assert sorted((*row[:4], unquote(row[4]) if isinstance(row[4], str) else row[4]) for row in found) == sorted(
        expected
    )


@pytest.mark.parametrize("status", [400, 413, 422])
def test_only_the_refused_point_is_skipped(tmp_path, status):
    subjects = [f"p{number}" for number in range(120)]
    record_events(tmp_path, subjects)
    taken = []

    def refuse_one(body, _):
        if b'"p17"' in body:
            return status, "partial write: field type conflict dropped=1 for retention policy: autogen"
        taken.extend(line.split('"')[1] for line in body.decode().splitlines() if line.startswith("event"))
        return 204, ""

    with stand_in(refuse_one) as url, exporting(tmp_path, url) as running:
        wait_until_sent(tmp_path)
        assert "(1 so far)" in running.alarms()["influx-refused"]
        assert "influx-refused" not in running.alarms(checks=120)
    assert taken == [subject for subject in subjects if subject != "p17"]


V1 = (400, '{"error":"partial write: points beyond retention policy dropped=COUNT"}')
V2 = (
    422,
    '{"message":"failure writing points to database: partial write: dropped COUNT points outside retention '
    'policy of duration 24h0m0s - oldest point ... dropped=COUNT for database: 9f for retention policy: autogen"}',
)
UNCOUNTED = (422, '{"message":"data is outside of the retention period"}')
MISCOUNTED = (422, '{"message":"partial write: points beyond retention policy dropped=1"}')


@pytest.mark.parametrize(
    ("refusal", "keeps_the_rest", "most_requests"),
    [(V1, True, 15), (V2, True, 15), (V2, False, 15), (UNCOUNTED, False, 30), (MISCOUNTED, False, 30)],
)
def test_points_beyond_the_retention_are_skipped_in_a_few_requests(tmp_path, refusal, keeps_the_rest, most_requests):
    """400 points make 8 batches. The clock goes back in the sixth, so that it has old points after new ones."""
    seconds = [*range(260), *range(1000, 1020), *range(300, 310), *range(1020, 1130)]
    with BufferedWriter(tmp_path / RECORD_FILE, bobrovytsia()) as writer:
        for second in seconds:
            writer.add_event(START_S + second, "p1", "ran")
    requests, taken = [], set()

    def answer(body, _):
        lines = [(line.startswith(b"event"), int(line.split()[-1]) / 1000 - START_S) for line in body.splitlines()]
        requests.append(body)
        old = sum(is_event and second < 1000 for is_event, second in lines)
        if keeps_the_rest or not old:
            taken.update(round(second) for is_event, second in lines if is_event and second >= 1000)
        return (refusal[0], refusal[1].replace("COUNT", str(old))) if old else (204, "")

    with stand_in(answer) as url, exporting(tmp_path, url) as running:
        wait_until_sent(tmp_path)
        assert "(270 so far)" in running.alarms()["influx-refused"]
    assert taken == set(range(1000, 1130))
    assert len(requests) <= most_requests


def test_influxdb_1_gets_every_point_within_its_retention(tmp_path):
    record_events(tmp_path, ["old"] * 130, time.time() - 10 * 86400)
    record_events(tmp_path, ["new"] * 40, time.time() - 100)
    requests = []

    def to_write_endpoint(body, _):
        requests.append(body)
        try:
            request(f"{influx}/write", body, db="water", precision="ms")
        except HTTPError as error:
            return error.code, error.read().decode()
        return 204, ""

    with influxd(tmp_path) as influx, stand_in(to_write_endpoint) as url:
        request(f"{influx}/query", b"", q="CREATE RETENTION POLICY day ON water DURATION 1d REPLICATION 1 DEFAULT")
        with exporting(tmp_path, url) as running:
            wait_until_sent(tmp_path)
            assert "(130 so far)" in running.alarms()["influx-refused"]
        (result,) = json.loads(request(f"{influx}/query", db="water", q="SELECT text FROM event"))["results"]
    assert [text for _, text in result["series"][0]["values"]] == ["new"] * 40
    assert len(requests) <= 9


def test_a_server_for_which_even_the_present_is_too_old_is_waited_for(tmp_path):
    record_events(tmp_path, ["p1"] * 60)
    with stand_in(lambda *_: MISCOUNTED) as url, exporting(tmp_path, url) as running:
        wait_until(running.alarms)
        assert list(running.alarms()) == ["influx-behind"]
    assert not (tmp_path / CURSOR_FILE).exists()


@pytest.mark.parametrize("status", [400, 401, 403, 404, 429, 500, 503])
def test_a_server_that_takes_nothing_is_waited_for_and_the_token_stays_secret(tmp_path, monkeypatch, caplog, status):
    monkeypatch.setenv("FREEHEAD_INFLUX_TOKEN", TOKEN)
    caplog.set_level(logging.INFO)
    record_events(tmp_path, ["p1"] * 60)
    mended, taken = [], []

    def answer(body, headers):
        if not mended or headers["Authorization"] != f"Token {TOKEN}":
            return status, json.dumps({"message": f"not with {headers['Authorization']}"})
        taken.extend(line for line in body.splitlines() if line.startswith(b"event"))
        return 204, ""

    with stand_in(answer) as url, exporting(tmp_path, url) as running:
        wait_until(running.alarms)
        assert list(running.alarms()) == ["influx-behind"]
        mended.append(True)
        wait_until_sent(tmp_path)
    assert len(taken) == len(set(taken)) == 60
    assert f"answers {status}" in caplog.text
    assert TOKEN not in caplog.text


@pytest.mark.parametrize("text", ["{", '{"format": 2, "cursor": {}}'])
def test_an_unusable_cursor_is_kept_and_nothing_is_sent_twice(tmp_path, text):
    record_events(tmp_path, ["p1"])
    (tmp_path / CURSOR_FILE).write_text(text)
    bodies = []
    with stand_in(lambda body, _: bodies.append(body) or (204, "")) as url, exporting(tmp_path, url) as running:
        wait_until(lambda: "Delete it" in running.alarms().get("influx-behind", ""))
        assert (bodies, (tmp_path / CURSOR_FILE).read_text()) == ([], text)
        (tmp_path / CURSOR_FILE).unlink()
        wait_until_sent(tmp_path)
