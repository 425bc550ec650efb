"""No test here reaches the live addresses: each has a mirror on loopback, closed or serving."""

import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote

import pytest


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        content = self.server.files.get(unquote(self.path))
        if content is None:
            self.send_error(404)
            return
        self.send_response(200)
        if self.server.states_length:
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: self.server.cut_at])

    def log_message(self, *arguments):
        pass


class Mirror(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files, self.asked, self.cut_at, self.states_length = {}, [], None, True

    def offer(self, file, content):
        self.files[f"/{file.repository}/{file.commit}/{file.path}"] = content


@pytest.fixture(autouse=True)
def closed(monkeypatch, tmp_path):
    """The address of a port that the test holds and does not listen on. The cache starts empty."""
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{port.getsockname()[1]}"
        monkeypatch.setenv("MACROZOO_MIRROR", address)
        monkeypatch.setenv("MACROZOO_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.chdir(tmp_path)
        yield address


@pytest.fixture
def mirror(closed, monkeypatch):
    with Mirror() as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        monkeypatch.setenv("MACROZOO_MIRROR", f"http://127.0.0.1:{server.server_port}")
        yield server
        server.shutdown()
        thread.join()
