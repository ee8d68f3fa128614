import socket
import sys
from contextlib import suppress

from katacy.play.match.gtp_client import GtpClient

SCRIPT = "import subprocess, sys; subprocess.call([sys.executable, '-c', *sys.argv[1:]])"
ENGINE = """
import socket, sys
socket.create_connection(("127.0.0.1", int(sys.argv[1]))).recv(1)
"""


def test_an_engine_that_a_script_started_ends_with_the_script(tmp_path):
    """The engine ignores its input, and holds a connection for as long as it lives."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        port = str(server.getsockname()[1])
        client = GtpClient([sys.executable, "-c", SCRIPT, ENGINE, port], tmp_path / "log")
        client.start().result()
        with server.accept()[0] as connection:
            connection.settimeout(60)
            client.close()
            with suppress(ConnectionResetError):  # Windows resets it.
                assert connection.recv(1) == b""
