"""Uses s3:// URLs, against a store of a few lines. It needs a network namespace of its own."""

import hashlib
import os
import socket
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import pytest

import nagrad

assert [name for _, name in socket.if_nameindex()] == ["lo"]
objects = {"/bucket/rows.svm": Path(sys.argv[1]).read_bytes()}


class Store(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path not in objects:
            return self.send_error(404)
        content = objects[self.path]
        if "Range" not in self.headers:
            return self.reply(200, content, {})
        first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        part = content[first : last + 1]
        span = f"bytes {first}-{first + len(part) - 1}/{len(content)}"
        self.reply(206, part, {"Content-Range": span})

    def do_PUT(self):
        objects[self.path] = self.rfile.read(int(self.headers["Content-Length"]))
        self.reply(200, b"", {})

    def do_POST(self):
        """nagrad begins an upload and aborts it, to learn whether it may write."""
        self.reply(200, b"<Result><UploadId>1</UploadId></Result>", {})

    def do_DELETE(self):
        self.reply(204, b"", {})

    def reply(self, status, body, headers):
        self.send_response(status)
        headers["ETag"] = hashlib.sha256(objects.get(self.path, b"")).hexdigest()
        headers["Last-Modified"] = self.date_time_string(0)
        headers["Content-Length"] = len(body)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


store = ThreadingHTTPServer(("127.0.0.1", 0), Store)
Thread(target=store.serve_forever, daemon=True).start()
os.environ["AWS_ENDPOINT_URL"] = f"http://127.0.0.1:{store.server_port}"
os.environ["AWS_ACCESS_KEY_ID"] = os.environ["AWS_SECRET_ACCESS_KEY"] = "made-up"

expected = nagrad.train(sys.argv[1], l2=1e-4).model.coef_.tolist()
for spell in [str, Path]:
    rows, saved = spell("s3://bucket/rows.svm"), spell(f"s3://bucket/{spell.__name__}.json")
    model, summary = nagrad.train(rows, l2=1e-4, test=[rows])
    assert summary["test"]["accuracy"] > 0.85
    model.save(saved)
    assert f"/bucket/{spell.__name__}.json" in objects
    assert nagrad.load(saved).coef_.tolist() == expected
    with pytest.raises(ValueError, match="s3://bucket/rows.svm.*would destroy"):
        model.save(rows)
assert nagrad.train(rows, l2=1e-4, workers=2).summary["rows"] == summary["rows"]
assert not os.listdir()
