import errno
import os
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from config.schema.recording import Influx
from controller.record import RECORD_FILE, Record
from controller.record.entries import RecordedEvent
from controller.record.influx import InfluxServer, LinesRejectedError
from controller.record.writer import RecordWriter
from tests.support.recorded import START_S
from tests.support.sites import bobrovytsia


class HangsUpUnread(BaseHTTPRequestHandler):
    def do_POST(self):
        self.send_response_only(413)
        self.send_header("Content-Length", "0")
        self.end_headers()


def test_a_refusal_is_heard_though_the_server_hangs_up_before_the_batch_is_sent():
    with HTTPServer(("127.0.0.1", 0), HangsUpUnread) as server:
        Thread(target=server.handle_request, daemon=True).start()
        influx = InfluxServer(Influx(url=f"http://127.0.0.1:{server.server_port}", bucket="water"), None)
        with pytest.raises(LinesRejectedError, match="413"):
            influx.write(["x" * 8_000_000])


@pytest.mark.parametrize("code", [errno.EPERM, errno.EIO, errno.ENOSYS])
def test_the_record_is_kept_on_a_file_system_that_never_sets_times(tmp_path, monkeypatch, code):
    def refuse(_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("os.utime", refuse)
    writer = RecordWriter(path := tmp_path / RECORD_FILE, bobrovytsia())
    writer.write([RecordedEvent(START_S, "town", "kept")])
    writer.close()
    with Record(path) as record:
        assert [event.text for event in record.events()] == ["kept"]
