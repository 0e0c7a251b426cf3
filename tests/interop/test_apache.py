"""Debian's Apache with `mod_auth_openidc`, as .ci/run unpacks them, on another site than Latchkey."""

import os

import pytest
from programs import REPOSITORY
from proxy_site import Recorder, free_ports, wait_for

APACHE = REPOSITORY / "target/apache"
MODULES = ["mpm_event", "authn_core", "authz_core", "authz_user", "auth_openidc", "proxy", "proxy_http"]
CONFIGURATION = """
ServerName wiki.localhost
Listen 127.0.0.1:{port}
PidFile apache.pid
ErrorLog "|/bin/cat"
User nobody
Group nogroup

OIDCProviderMetadataURL {issuer}/.well-known/openid-configuration
OIDCClientID {client_id}
OIDCClientSecret {client_secret}
OIDCRedirectURI {site}/private/callback
OIDCCryptoPassphrase {passphrase}
OIDCScope "openid profile"
OIDCPKCEMethod S256
OIDCRemoteUserClaim preferred_username
OIDCCookieSameSite On

ProxyPass / http://127.0.0.1:{app_port}/
<Location /private>
    AuthType openid-connect
    Require valid-user
</Location>
"""


@pytest.fixture
def wiki(laptop):
    """Latchkey's URL, Apache's, and the app behind Apache."""
    issuer, (port, app_port) = laptop.serve("--demo")["url"], free_ports(2)
    site = f"http://wiki.localhost:{port}"
    flags = ["--redirect-uri", f"{site}/private/callback", "--post-logout-redirect-uri", f"{site}/left"]
    client = laptop.run("client", "create", "Wiki", "--demo", *flags)

    lines = [f"LoadModule {name}_module {APACHE}/usr/lib/apache2/modules/mod_{name}.so" for name in MODULES]
    values = {"issuer": issuer, "site": site, "port": port, "app_port": app_port}
    lines.append(CONFIGURATION.format_map(client | values | {"passphrase": os.urandom(16).hex()}))
    (laptop.folder / "apache.conf").write_text("\n".join(lines))
    libraries = [*APACHE.glob("usr/lib/*-linux-*"), *APACHE.glob("lib/*-linux-*")]
    env = {"LD_LIBRARY_PATH": ":".join(map(str, libraries))}
    command = [APACHE / "usr/sbin/apache2", "-d", laptop.folder, "-f", "apache.conf", "-D", "FOREGROUND"]
    # Apache signals its whole process group when it stops.
    wait_for(port, laptop.start(*command, env=env, start_new_session=True))
    return issuer, site, laptop.enter_context(Recorder(app_port))


def test_a_user_signs_in_reaches_the_app_and_signs_out_of_both(wiki, user):
    issuer, site, app = wiki
    user.open(f"{site}/private/page?a=1")
    user.log_in()
    assert app.requests == []
    user.allow("Wiki", "wiki.localhost")
    user.sees("the app")
    assert user.page.url == f"{site}/private/page?a=1"
    (request,) = [it for it in app.requests if it.path == "/private/page?a=1"]
    assert request.headers["OIDC_CLAIM_preferred_username"] == "demo"
    assert request.headers["OIDC_CLAIM_iss"] == issuer

    user.page.evaluate("(url) => { location.href = url }", f"{site}/private/callback?logout={site}/left")
    user.arrival(f"{site}/left")
    user.open(f"{site}/private/page?a=2")
    user.sees("Username or e-mail")
    assert user.page.url.startswith(f"{issuer}/login")
