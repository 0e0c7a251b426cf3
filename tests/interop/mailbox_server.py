import email
import email.policy
import re
import socket

from aiosmtpd.controller import Controller


def link_in(raw):
    message = email.message_from_bytes(raw, policy=email.policy.default)
    assert message.get_content_type() == "text/plain"
    return re.search(r"http\S+", message.get_content())[0]


class Mailbox:
    """A real SMTP server on loopback."""

    def __init__(self, port=0, **options):
        with socket.create_server(("127.0.0.1", port)) as free:
            port = free.getsockname()[1]
        self.url, self.links = f"smtp://127.0.0.1:{port}", {}
        self.server = Controller(
            self, hostname="127.0.0.1", port=port, server_hostname="localhost", **options
        )

    async def handle_DATA(self, server, session, envelope):
        self.links[envelope.rcpt_tos[0]] = link_in(envelope.content)
        return "250 OK"

    def __enter__(self):
        self.server.start()
        return self

    def __exit__(self, *_):
        self.server.stop()
