"""Passkeys in Chromium over HTTPS, on allowed origins other than the public URL."""

import pytest
from chromium import chromium
from test_pages import AUTHENTICATOR, Visitor
from tls_front import TlsFront

PUBLIC, SIBLING, OTHER_SITE, STRANGER = HOSTS = [
    "auth.example.com",
    "app.example.com",
    "shop.example.org",
    "stranger.example.net",
]
CEREMONIES = """
async function post(path, body, token) {
    const headers = {"Content-Type": "application/json", ...(token && {Authorization: `Bearer ${token}`})};
    const url = `https://auth.example.com/api/v1${path}`;
    const response = await fetch(url, {method: "POST", headers, body: JSON.stringify(body)});
    if (!response.ok) throw new Error(await response.text());
    return response.json();
}
async function add() {
    const {jwt} = await post("/auth/login", {username: "demo", password: "demo"});
    const asked = {name: "Laptop", password: "demo"};
    const {ceremony, options} = await post("/account/passkeys/options", asked, jwt);
    const publicKey = PublicKeyCredential.parseCreationOptionsFromJSON(options);
    const credential = await navigator.credentials.create({publicKey});
    await post("/account/passkeys", {ceremony, credential}, jwt);
}
async function use() {
    const {ceremony, options} = await post("/passkey/options", {});
    const publicKey = PublicKeyCredential.parseRequestOptionsFromJSON(options);
    const credential = await navigator.credentials.get({publicKey});
    return (await post("/passkey/login", {ceremony, credential})).user.username;
}
"""


@pytest.fixture
def visitor(laptop):
    laptop.env |= {
        "LATCHKEY_PUBLIC_URL": f"https://{PUBLIC}",
        "LATCHKEY_APP_URL": f"https://{SIBLING}/blank",
        "LATCHKEY_ALLOWED_ORIGINS": f"https://{OTHER_SITE}",
    }
    front = TlsFront(laptop, HOSTS, laptop.serve("--demo")["listening"])
    # Chromium asks for /.well-known/webauthn on port 443 only.
    hosts = {f"{host}:443": f"127.0.0.1:{front.port}" for host in HOSTS}
    with chromium(hosts, front.trust_flag()) as browser:
        visitor = Visitor(browser, f"https://{PUBLIC}")
        visitor.page.add_init_script(f"{CEREMONIES}; Object.assign(window, {{add, use}})")
        devtools = visitor.page.context.new_cdp_session(visitor.page)
        devtools.send("WebAuthn.enable")
        devtools.send("WebAuthn.addVirtualAuthenticator", {"options": AUTHENTICATOR})
        yield visitor


def on(visitor, host, script, argument=None):
    visitor.open(f"https://{host}/blank")
    return visitor.page.evaluate(script, argument)


@pytest.mark.parametrize("made_on", [PUBLIC, SIBLING, OTHER_SITE])
def test_a_passkey_works_on_every_allowed_origin_and_no_other(visitor, made_on):
    on(visitor, made_on, "add()")
    for host in [PUBLIC, SIBLING, OTHER_SITE]:
        assert on(visitor, host, "use()") == "demo"

    ask = """(rpId) => navigator.credentials.get({publicKey: {rpId, challenge: new Uint8Array(32)}})
        .then(() => "signed", (error) => error.name)"""
    assert [on(visitor, host, ask, PUBLIC) for host in [OTHER_SITE, STRANGER]] == ["signed", "SecurityError"]

    visitor.page.context.clear_cookies()
    visitor.open("/login?redirect_to=/account")
    visitor.click("Sign in with a passkey")
    visitor.sees("Last used")
