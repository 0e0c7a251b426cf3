"""HTTPS before a server on loopback. As API Gateway does, it demands its name in SNI and in Host."""

import base64
import hashlib
import subprocess

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from proxy_site import free_ports, start_nginx, wait_for

CONFIGURATION = """
pid nginx.pid;
events {}
http {
    access_log off;
    client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; scgi_temp_path t; uwsgi_temp_path t;
    server { listen 127.0.0.1:PORT ssl default_server; ssl_reject_handshake on; return 421; }
    server {
        listen 127.0.0.1:PORT ssl;
        server_name NAMES;
        ssl_certificate certificate.pem;
        ssl_certificate_key key.pem;
        location / { proxy_pass BEHIND; HIDDEN }
        location = /blank { default_type text/html; return 200 "<title>Blank</title>"; }
    }
}
"""


class TlsFront:
    """Its certificate is self-signed and thrown away. /blank is an empty page under every name."""

    def __init__(self, laptop, names, behind, certified=None, hidden_header=None):
        (self.port,) = free_ports(1)
        folder = laptop.folder / f"tls-{self.port}"
        folder.mkdir()
        self.certificate = folder / "certificate.pem"
        command = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -keyout key.pem -out certificate.pem"
        alternatives = ",".join(f"DNS:{name}" for name in certified or names)
        subject = ["-subj", "/CN=Test", "-addext", f"subjectAltName={alternatives}"]
        subprocess.run([*command.split(), *subject], cwd=folder, check=True, capture_output=True)

        text = CONFIGURATION.replace("PORT", str(self.port)).replace("NAMES", " ".join(names))
        text = text.replace("HIDDEN", f"proxy_hide_header {hidden_header};" if hidden_header else "")
        (folder / "nginx.conf").write_text(text.replace("BEHIND", behind))
        wait_for(self.port, start_nginx(laptop, folder / "nginx.conf"))

    def trust_flag(self):
        """Makes Chromium trust this key. After a mere click past the warning it refuses passkeys."""
        key = x509.load_pem_x509_certificate(self.certificate.read_bytes()).public_key()
        digest = hashlib.sha256(key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)).digest()
        return f"--ignore-certificate-errors-spki-list={base64.b64encode(digest).decode()}"
