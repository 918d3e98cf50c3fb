"""Serving the explorer to this machine's browser, and to no other page in it."""

import logging
import socket
import webbrowser
from pathlib import Path

import flask
from werkzeug.serving import make_server

from repmarket.analysis.terminal import tell
from repmarket.explore.callbacks import explorer
from repmarket.market.errors import InputError

_HOST = "127.0.0.1"
_POLICY = (
    "default-src 'self' data: blob:; script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline';"
    " frame-ancestors 'none'"
)


def serve(db: Path, port: int, *, opens_browser: bool) -> None:
    app = guarded(explorer(db).server)
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    try:
        listener = socket.create_server((_HOST, port))  # Werkzeug would exit by itself if it could not
    except OSError as error:
        raise InputError(f"--port: cannot listen on {port}: {error.strerror}; choose another, or none") from None
    with listener:
        address = f"http://{_HOST}:{listener.getsockname()[1]}/"
        server = make_server(_HOST, listener.getsockname()[1], app, threaded=True, fd=listener.fileno())
        print(address, flush=True)
        tell(f"Exploring {db}. Ctrl-C ends it.")
        if opens_browser:
            webbrowser.open(address)
        server.serve_forever()


def guarded(app: flask.Flask) -> flask.Flask:
    """Another site's page can send requests to this port, and with a name of its own that leads here, read them too."""

    def refuse_strangers() -> flask.Response | None:
        headers, port = flask.request.headers, flask.request.environ["SERVER_PORT"]
        host = headers.get("Host", "")
        is_ours = host in (f"{name}:{port}".removesuffix(":80") for name in (_HOST, "localhost"))
        is_ours &= headers.get("Origin", f"http://{host}") == f"http://{host}"
        is_link = (flask.request.method, flask.request.path, headers.get("Sec-Fetch-Mode")) == ("GET", "/", "navigate")
        if is_ours and (is_link or headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")):
            return None
        return flask.Response("The explorer answers only its own page.", 403, mimetype="text/plain")

    @app.after_request
    def stay_offline(response: flask.Response) -> flask.Response:
        response.headers.update({"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff"})
        return response

    app.before_request_funcs.setdefault(None, []).insert(0, refuse_strangers)
    return app
