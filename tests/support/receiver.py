"""A loopback HTTP server that records requests and answers as it is told."""

import json
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.support.waiting import wait_for


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    headers: dict  # names in lower case
    body: bytes
    at: float  # time.monotonic()

    def json(self):
        return json.loads(self.body)


@dataclass(frozen=True)
class Reply:
    status: int = 200
    body: bytes | str | dict | list = b""
    headers: dict = field(default_factory=dict)
    hold: threading.Event | None = None  # answer only once this is set
    hang_up: bool = False  # close the connection instead of answering


class Receiver:
    """Answers from its script, then with `default`: a status, a Reply, or a function of the request."""

    def __init__(self, default=200):
        self.requests = []
        self.default = default
        self._script = deque()
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.receiver = self
        self.port = self._server.server_address[1]
        self.url = f"http://127.0.0.1:{self.port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closed.set()
        self._server.shutdown()
        self._server.server_close()

    def script(self, *replies):
        """Answer the next requests with these, in order."""
        self._script.extend(replies)

    def wait(self, count=1, timeout=60.0):
        """The requests so far, once there are at least `count`."""
        return wait_for(lambda: list(self.requests) if len(self.requests) >= count else None, timeout)

    def answer(self, request):
        with self._lock:
            self.requests.append(request)
            reply = self._script.popleft() if self._script else self.default
        if callable(reply):
            reply = reply(request)
        if isinstance(reply, int):
            return Reply(reply)
        while reply.hold and not reply.hold.wait(0.05) and not self._closed.is_set():
            pass
        return reply


class _Server(ThreadingHTTPServer):
    request_queue_size = 256


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def respond(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = {name.lower(): value for name, value in self.headers.items()}
        reply = self.server.receiver.answer(Request(self.command, self.path, headers, body, time.monotonic()))
        if reply.hang_up:
            self.close_connection = True
            return
        content, headers = reply.body, reply.headers
        if isinstance(content, dict | list):
            content, headers = json.dumps(content), {"Content-Type": "application/json", **headers}
        content = content.encode() if isinstance(content, str) else content
        self.send_response(reply.status)
        for name, value in {"Content-Length": len(content), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = respond

    def handle(self):
        try:
            super().handle()
        except ConnectionError:
            self.close_connection = True

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver
