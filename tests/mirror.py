"""A server on this machine that stands in for the data sets' host."""

import io
import threading
import zipfile
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        address = self.path.removeprefix("/")
        self.server.asked.append(address)
        if self.server.busy:
            self.send_error(self.server.busy.pop())
            return
        if (content := self.server.files.get(address)) is None:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Length", len(content))
        self.end_headers()
        with suppress(ConnectionError):
            self.wfile.write(content[: len(content) // 2] if address in self.server.cut else content)

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(files, monkeypatch):
    """The server has the `files` by their addresses, those that it will `cut` short, and those that were `asked`.

    It first answers with the statuses in `busy`.
    """
    with HTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files, server.asked, server.cut, server.busy = files, [], set(), []
        monkeypatch.setenv("TUBAL_DATA_MIRROR", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("TUBAL_DATA", raising=False)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def archive(name, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as members:
        members.writestr(name, content)
    return file.getvalue()
