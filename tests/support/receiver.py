"""A local web server that records what is posted to it."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        self.server.posts.append((self.headers, body))
        if self.server.status is None:
            self.server.closing.wait(30)
            return
        self.send_response(self.server.status)
        self.send_header("location", self.server.url + "/elsewhere")
        self.end_headers()

    def log_message(self, *arguments):
        pass


@contextmanager
def receiving():
    """The server has `url` and `posts`. Set `status` to choose its answer; None gives none."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.posts, server.status, server.closing = [], 204, threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}/hidden-token"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
