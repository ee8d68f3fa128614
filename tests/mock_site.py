"""A web server on loopback, whose answers a test scripts."""

import re
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers.get("Range")))
        with suppress(OSError):
            (self.server.script.pop(0) if self.server.script else Handler.serve)(self)

    def reply(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in ({"Content_Length": len(body)} | headers).items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body)

    def serve(self, cut=None, ranges=True):
        body, asked = self.server.body, re.match(r"bytes=(\d+)-", self.headers.get("Range", ""))
        if not (asked and ranges):
            self.reply(200, body[:cut], Content_Length=len(body))
        elif (start := int(asked[1])) >= len(body):
            self.reply(416)
        else:
            span = f"bytes {start}-{len(body) - 1}/{len(body)}"
            self.reply(
                206, body[start:][:cut], Content_Length=len(body) - start, Content_Range=span
            )

    def log_message(self, *_):
        pass


@contextmanager
def mock_site(body):
    """It serves `body` at every path, once the answers in its `script` are used up."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.body, server.script, server.requests = body, [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
