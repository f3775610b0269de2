"""A real mail server and a real web server on the loopback address, which keep what they are sent."""

import email
import email.policy
import json
import socket
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

USER, PASSWORD = "gridhouse", "s3cret-word"


def certified(folder):
    """A server's TLS context, and the file of the authority that signed it."""
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(folder / "authority.pem")
    return context, folder / "authority.pem"


@contextmanager
def mail_server(tls=None):
    """With `tls`, it insists on STARTTLS and a password. It refuses the address nobody@example.org."""
    box = SimpleNamespace(letters=[], envelopes=[])

    class Handler:
        async def handle_RCPT(self, server, session, envelope, address, options):
            if address == "nobody@example.org":
                return "550 No such user"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            box.envelopes.append(envelope.rcpt_tos)
            box.letters.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    def authenticator(server, session, envelope, mechanism, given):
        return AuthResult(
            success=(given.login, given.password) == (USER.encode(), PASSWORD.encode()), handled=False
        )

    with socket.create_server(("127.0.0.1", 0)) as free:
        box.port = free.getsockname()[1]
    secured = {
        "tls_context": tls,
        "require_starttls": True,
        "auth_required": True,
        "authenticator": authenticator,
    }
    controller = Controller(Handler(), "127.0.0.1", box.port, ready_timeout=60, **(secured if tls else {}))
    controller.start()
    try:
        yield box
    finally:
        controller.stop()


@contextmanager
def web_server(tls=None):
    """It answers with each of `statuses` in turn and then with 200, and keeps only what it accepts. 0 hangs up."""
    hook = SimpleNamespace(posts=[], statuses=[], paths=[])

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            content = json.loads(
                self.rfile.read(int(self.headers["Content-Length"])), parse_constant=lambda _: 1 / 0
            )
            status = hook.statuses.pop(0) if hook.statuses else 200
            hook.posts += [content] * (status == 200)
            hook.paths.append(self.path)
            if status:
                self.send_response(status, f"about {self.path}")
                self.send_header("Location", "/moved")
                self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        hook.url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}/hooks/T0KEN"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield hook
        finally:
            server.shutdown()
