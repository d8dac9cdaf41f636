"""`epicohort api`: the gateway on a socket."""

import socket
from types import FrameType

import uvicorn

from epicohort.api.access import is_loopback
from epicohort.api.app import create_app
from epicohort.services.backend import Backend
from epicohort.services.database import Database
from epicohort.services.discovery import loading
from epicohort.services.errors import SetupError
from epicohort.services.jobs.submission import code_digest
from epicohort.services.keys import list_keys
from epicohort.services.settings import Settings


def listen(settings: Settings, database: Database) -> socket.socket:
    """Open the gateway's socket: on loopback, unless there is a key to guard it."""
    host, port = settings.host, settings.port
    if not is_loopback(host) and all(key.revoked_at for key in list_keys(database)):
        raise SetupError(
            f"refusing to listen on {host} with no API key; make one with `epicohort keys create`"
        )
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise SetupError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    """Where this machine reaches the gateway."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run_gateway(settings: Settings, listener: socket.socket) -> None:
    with loading():
        app = create_app(Backend.from_settings(settings))
    code_digest()

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            app.state.watcher.closing = True
            self.should_exit = True

    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=round(settings.shutdown_seconds) + 1,
    )
    Server(config).run([listener])
