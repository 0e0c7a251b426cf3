"""Mail through SES, a real SMTP server, and into the data folder."""

import ssl
import subprocess

import boto3
import pytest
import requests
from mailbox_server import Mailbox, link_in
from moto.core import DEFAULT_ACCOUNT_ID
from moto.ses import ses_backends
from programs import DUMMY_AWS, PASSWORD


def ask(url):
    return requests.post(f"{url}/api/v1/sign-up/request", json={"email": "bo@example.com"}).status_code


def finishes(url, link):
    body = {"token": link.removeprefix(f"{url}/sign-up/confirm?token="), "password": PASSWORD}
    return requests.post(f"{url}/api/v1/sign-up/confirm", json=body).ok


def test_serve_writes_mail_to_the_data_folder_and_prints_the_link(laptop):
    laptop.env["LATCHKEY_SIGN_UP"] = "true"
    url = laptop.serve()["url"]
    assert ask(url) == 200
    (file,) = (laptop.folder / ".latchkey/mail").iterdir()
    link = link_in(file.read_bytes())
    assert laptop.server.stdout.readline() == f"Mail to bo@example.com: {link}\n"
    assert finishes(url, link)


def test_ses_sends_from_a_verified_address(laptop, moto):
    laptop.env |= DUMMY_AWS | {"AWS_ENDPOINT_URL": moto}
    laptop.env |= {"LATCHKEY_SIGN_UP": "true", "LATCHKEY_MAIL_FROM": "hello@example.com"}
    url = laptop.serve()["url"]
    assert ask(url) == 503

    ses = boto3.client(
        "ses", "us-east-1", endpoint_url=moto, aws_access_key_id="dummy", aws_secret_access_key="dummy"
    )
    ses.verify_email_identity(EmailAddress="hello@example.com")
    assert ask(url) == 200
    sent = ses_backends[DEFAULT_ACCOUNT_ID]["us-east-1"].sent_messages[-1]
    assert "bo@example.com" in sent.destinations
    assert finishes(url, link_in(sent.raw_data.encode()))


class Choosy(Mailbox):
    refusal = None

    async def handle_RCPT(self, server, session, envelope, address, options):
        if not self.refusal:
            envelope.rcpt_tos.append(address)
        return self.refusal or "250 OK"


def test_a_recipient_refused_for_good_gets_the_usual_reply(laptop):
    mailbox = laptop.enter_context(Choosy())
    laptop.env |= {"LATCHKEY_SIGN_UP": "true", "LATCHKEY_MAIL_FROM": "hello@example.com"}
    laptop.env["LATCHKEY_SMTP_URL"] = mailbox.url
    url = laptop.serve()["url"]
    for refusal, status in [("550 No such user", 200), ("451 Try later", 503), (None, 200)]:
        mailbox.refusal = refusal
        assert not mailbox.links
        assert ask(url) == status
    assert finishes(url, mailbox.links["bo@example.com"])


@pytest.mark.parametrize("scheme", ["smtp", "smtps"])
@pytest.mark.parametrize("is_trusted", [True, False])
def test_mail_goes_over_tls_only_to_a_server_that_is_trusted(laptop, scheme, is_trusted):
    command = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=localhost"
    command += " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    subprocess.run(command.split(), cwd=laptop.folder, check=True, capture_output=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(laptop.folder / "cert.pem", laptop.folder / "key.pem")
    options = {"tls_context": tls, "require_starttls": True} if scheme == "smtp" else {"ssl_context": tls}
    mailbox = laptop.enter_context(Mailbox(**options))
    laptop.env |= {
        "LATCHKEY_SIGN_UP": "true",
        "LATCHKEY_MAIL_FROM": "hello@example.com",
        "LATCHKEY_SMTP_URL": mailbox.url.replace("smtp", scheme) + "?tls=required",
        "AWS_CA_BUNDLE": "cert.pem" if is_trusted else "",
    }
    url = laptop.serve()["url"]
    assert (ask(url), bool(mailbox.links)) == (200 if is_trusted else 503, is_trusted)
