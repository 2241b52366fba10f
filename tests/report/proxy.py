"""A reverse proxy that shows a server under a path prefix, and answers for nothing else."""

import http.client
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

PREFIX = "/tools/meshpoll"


@contextmanager
def proxied(url, rewrites):
    """Yields its own URL. If it `rewrites`, it takes off the prefix and replaces Host."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if not self.path.startswith(f"{PREFIX}/"):
                return self.send_error(404)
            path = self.path.removeprefix(PREFIX * rewrites)
            headers = {k: v for k, v in self.headers.items() if not (rewrites and k == "Host")}
            body = self.rfile.read(int(self.headers["Content-Length"] or 0))
            with closing(http.client.HTTPConnection(url.removeprefix("http://"))) as connection:
                connection.request(self.command, path, body, headers)
                reply = connection.getresponse()
                self.send_response_only(reply.status)
                for name, value in reply.getheaders():
                    if name.lower() != "transfer-encoding":
                        self.send_header(name, value)
                self.end_headers()
                return self.wfile.write(reply.read())

        def do_POST(self):
            self.do_GET()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}{PREFIX}/"
        finally:
            server.shutdown()
