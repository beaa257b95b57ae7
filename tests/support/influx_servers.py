"""Time-series servers on loopback: two real ones, and a stand-in whose answers a test chooses."""

import json
import subprocess
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

from tests.support.programs import free_port, require_program


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def request(url, body=None, **query):
    with build_opener(ProxyHandler({})).open(f"{url}?{urlencode(query)}", body, timeout=30) as reply:
        return reply.read()


@contextmanager
def _running(command, url):
    def answers():
        assert process.poll() is None, "the server has ended"
        try:
            request(url)
        except OSError:
            return False
        return True

    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        wait_until(answers)
        yield
    finally:
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()


class Victoria:
    def __init__(self, folder, *flags):
        address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{address}"
        self._command = [
            require_program("victoria-metrics"),
            f"-httpListenAddr={address}",
            f"-storageDataPath={folder}",
            "-retentionPeriod=100y",
            "-http.maxGracefulShutdownDuration=1s",
            *flags,
        ]

    def running(self):
        return _running(self._command, f"{self.url}/health")

    def samples(self):
        """(name, tags, time in ms, value), sorted, with any repeats."""
        request(f"{self.url}/internal/force_flush")
        found = []
        for text in request(f"{self.url}/api/v1/export", **{"match[]": '{site!=""}', "start": 1}).splitlines():
            series = json.loads(text)
            name = series["metric"].pop("__name__")
            tags = sorted(series["metric"].items())
            found += [(name, tags, *sample) for sample in zip(series["timestamps"], series["values"], strict=True)]
        return sorted(found)


@contextmanager
def influxd(folder):
    """Yields the URL of an InfluxDB 1 that has the database `water`."""
    address, config = f"127.0.0.1:{free_port()}", folder / "influxdb.conf"
    config.write_text(
        f'reporting-enabled = false\nreporting-disabled = true\nbind-address = "127.0.0.1:{free_port()}"\n'
        f'[meta]\ndir = "{folder}/meta"\n[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\n'
        f'[monitor]\nstore-enabled = false\n[http]\nbind-address = "{address}"\n'
    )
    with _running([require_program("influxd"), "-config", config], f"http://{address}/ping"):
        request(f"http://{address}/query", b"", q="CREATE DATABASE water")
        yield f"http://{address}"


@contextmanager
def stand_in(answer):
    """Yields its URL. `answer(body, headers)` gives a status and a text, or None to hang up without a reply."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            if reply := answer(self.rfile.read(int(self.headers["Content-Length"])), self.headers):
                status, text = reply
                self.send_response(status)
                self.send_header("Content-Length", str(len(text.encode())))
                self.end_headers()
                self.wfile.write(text.encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
