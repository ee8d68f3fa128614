"""Which certificates a download trusts, against a TLS server on loopback."""

import os
import shutil
import socket
import ssl
import subprocess
import threading
from contextlib import suppress
from http.server import HTTPServer

import pytest
import truststore
from mock_site import Handler, mock_site
from outside import unavailable

from katacy.core.errors import KatacyError
from katacy.engine.transfer import fetch_reply


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    """One for 127.0.0.1 that signs itself, with its key in key.pem beside it."""
    if not shutil.which("openssl"):
        unavailable("needs the openssl program")
    folder = tmp_path_factory.mktemp("certificate")
    command = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -keyout key.pem"
    command += " -out own.pem -addext subjectAltName=IP:127.0.0.1"
    command += " -addext extendedKeyUsage=serverAuth"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder / "own.pem"


@pytest.fixture
def url(certificate, monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith("SSL_CERT_"):
            monkeypatch.delenv(name)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, certificate.with_name("key.pem"))
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        server.body, server.script, server.requests = b"secret", [], []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"https://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def trusted_by_the_system(certificate, monkeypatch):
    """A test may not change the system's store, so truststore is given the certificate."""
    system_context = truststore.SSLContext

    def with_certificate(protocol):
        context = system_context(protocol)
        context.load_verify_locations(certificate)
        return context

    monkeypatch.setattr(truststore, "SSLContext", with_certificate)


def test_an_unknown_certificate_is_refused(url):
    with pytest.raises(KatacyError, match="certificate is not trusted"):
        fetch_reply(url)


def test_what_the_system_trusts_is_trusted(url, trusted_by_the_system):
    assert fetch_reply(url) == b"secret"


def test_a_trusted_certificate_must_name_the_host(url, trusted_by_the_system):
    with pytest.raises(KatacyError, match="certificate is not trusted"):
        fetch_reply(url.replace("127.0.0.1", "localhost"))


def test_ssl_cert_file_is_read_without_truststore(url, certificate, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    monkeypatch.delattr(truststore, "SSLContext")
    assert fetch_reply(url) == b"secret"


class Tunnel(Handler):
    def do_CONNECT(self):
        self.server.requests.append(self.path)
        with socket.create_connection(("127.0.0.1", int(self.path.split(":")[1]))) as far:
            self.send_response(200)
            self.end_headers()
            threading.Thread(target=relay, args=[self.connection, far], daemon=True).start()
            relay(far, self.connection)


def relay(source, target):
    with suppress(OSError):
        while chunk := source.recv(4096):
            target.sendall(chunk)


def test_https_goes_through_the_proxy(url, trusted_by_the_system, monkeypatch):
    with mock_site(b"") as proxy:
        proxy.RequestHandlerClass = Tunnel
        monkeypatch.setenv("https_proxy", proxy.url)
        assert fetch_reply(url) == b"secret"
        assert proxy.requests == [url.split("/")[2]]
