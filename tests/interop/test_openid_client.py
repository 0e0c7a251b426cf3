"""npm's `openid-client`, which checks every answer against the specifications, with a user in Chromium."""

import subprocess
from pathlib import Path

import pytest
import requests
from oauth_site import Callback, Script

API = "https://api.example.com/notes"
SCOPE = "openid profile offline_access notes:read"


class App:
    """A registered client. Calling it calls the library's function of that name."""

    def __init__(self, laptop, issuer, *flags, method="ClientSecretBasic", discovery="oidc"):
        self.callback = laptop.enter_context(Callback())
        flags = ["--redirect-uri", self.callback.url, "--scope", "notes:read", *flags]
        client = laptop.run("client", "create", "Notes", "--demo", *flags)
        self.id, self.script = client["client_id"], Script(laptop, "openid_client.mjs")
        self.metadata = self("discovery", issuer, self.id, client.get("client_secret"), method, discovery)
        assert self.metadata["issuer"] == issuer

    def __call__(self, *request):
        return self.script(*request)

    def begin(self, user, **parameters):
        parameters = {"redirect_uri": self.callback.url, "scope": SCOPE, "resource": API} | parameters
        url, self.checks = self("begin", parameters)
        user.open(self.callback.url.replace("/callback", "/"))
        user.page.evaluate("(url) => { location.href = url }", url)

    def finish(self, user):
        return self("authorizationCodeGrant", user.arrival(self.callback.url), self.checks)

    def sign_in(self, user):
        self.begin(user)
        user.log_in()
        user.allow("Notes", "127.0.0.1", API, "notes:read")
        return self.finish(user)


@pytest.fixture
def issuer(laptop):
    laptop.env["LATCHKEY_RESOURCES"] = API
    return laptop.serve("--demo")["url"]


def at_the_guard(issuer, tokens):
    headers = {"X-Forwarded-Host": "api.example.com", "X-Forwarded-Uri": "/notes/1"}
    headers["Authorization"] = f"Bearer {tokens['access_token']}"
    return requests.get(f"{issuer}/api/v1/auth/verify", headers=headers).status_code


@pytest.mark.parametrize("method", ["ClientSecretBasic", "ClientSecretPost"])
def test_a_back_end_signs_in_refreshes_introspects_and_revokes(laptop, issuer, user, method):
    app = App(laptop, issuer, method=method)
    first = app.sign_in(user)
    subject = first["claims"]["sub"]
    assert first["claims"]["amr"] == ["pwd"]
    assert app("fetchUserInfo", first["access_token"], subject)["preferred_username"] == "demo"

    second = app("refreshTokenGrant", first["refresh_token"])
    assert second["access_token"] != first["access_token"]
    facts = app("tokenIntrospection", second["access_token"])
    assert (facts["active"], facts["sub"], facts["client_id"], facts["aud"]) == (True, subject, app.id, API)
    assert sorted(facts["scope"].split()) == sorted(SCOPE.split())
    assert at_the_guard(issuer, second) == 200

    assert app("tokenRevocation", first["refresh_token"]) is None
    assert at_the_guard(issuer, second) == 401
    assert app("tokenIntrospection", second["access_token"]) == {"active": False}
    assert app("fetchUserInfo", second["access_token"], subject) == {"error": "invalid_token"}
    assert app("refreshTokenGrant", first["refresh_token"]) == {"error": "invalid_grant"}


def test_a_public_client_is_denied_then_allowed_and_its_refresh_token_rotates(laptop, issuer, user):
    app = App(laptop, issuer, "--public", method="None", discovery="oauth2")
    app.begin(user)
    user.log_in()
    user.click("Deny")
    assert app.finish(user) == {"error": "access_denied"}

    app.begin(user)
    user.allow()
    first = app.finish(user)
    second = app("refreshTokenGrant", first["refresh_token"])
    assert second["refresh_token"] != first["refresh_token"]
    assert at_the_guard(issuer, app("refreshTokenGrant", second["refresh_token"])) == 200


def test_a_machine_acts_for_its_owner_until_it_is_deleted(laptop, issuer):
    app = App(laptop, issuer, "--owner", "demo")
    tokens = app("clientCredentialsGrant", {"scope": "notes:read", "resource": API})
    assert not {"refresh_token", "id_token"} & tokens.keys()
    assert at_the_guard(issuer, tokens) == 200
    assert app("clientCredentialsGrant", {"scope": "notes:write"}) == {"error": "invalid_scope"}

    laptop.run("client", "delete", app.id, "--demo")
    assert at_the_guard(issuer, tokens) == 401
    assert app("clientCredentialsGrant", {"scope": "notes:read"}) == {"error": "invalid_client"}


def test_a_device_gets_tokens_once_its_user_enters_the_code(laptop, issuer, user):
    app = App(laptop, issuer, "--public", method="None")
    device = app("initiateDeviceAuthorization", {"scope": SCOPE, "resource": API})
    user.open(device["verification_uri"])
    user.log_in()
    user.page.locator("[name=user_code]").fill(device["user_code"])
    user.page.keyboard.press("Enter")
    user.allow("Notes", API, "notes:read")

    tokens = app("pollDeviceAuthorizationGrant", device)
    profile = app("fetchUserInfo", tokens["access_token"], tokens["claims"]["sub"])
    assert profile["preferred_username"] == "demo"
    assert at_the_guard(issuer, tokens) == 200


@pytest.mark.parametrize("hinted", [True, False])
def test_logout_ends_the_session_and_asks_first_without_a_hint(laptop, issuer, user, hinted):
    app = App(laptop, issuer)
    tokens = app.sign_in(user)
    parameters = {"post_logout_redirect_uri": app.callback.url, "state": "left"}
    parameters |= {"id_token_hint": tokens["id_token"]} if hinted else {}
    user.page.evaluate("(url) => { location.href = url }", app("buildEndSessionUrl", parameters))
    if not hinted:
        user.click("Sign out")
    user.arrival(f"{app.callback.url}?state=left")

    app.begin(user, prompt="none")
    assert app.finish(user) == {"error": "login_required"}


@pytest.mark.parametrize("last_form", ["consent", "login"])
def test_the_client_can_redirect_on_to_a_third_origin_after_a_form(laptop, issuer, user, last_form):
    app = App(laptop, issuer, *["--first-party"] * (last_form == "login"))
    app.callback.onward = f"http://third.localhost:{app.callback.server_port}/welcome"
    app.begin(user)
    user.log_in()
    if last_form == "consent":
        user.allow()
    answer = user.arrival(app.callback.onward).replace(app.callback.onward, app.callback.url)
    assert at_the_guard(issuer, app("authorizationCodeGrant", answer, app.checks)) == 200


def test_aws_jwt_verify_takes_an_access_token_for_its_resource_and_not_as_a_session(laptop, issuer, user):
    app = App(laptop, issuer)
    token = app.sign_in(user)["access_token"]
    keys = requests.get(app.metadata["jwks_uri"]).text

    def verify(audience):
        command = ["node", Path(__file__).with_name("verify.mjs"), issuer, keys, token, audience, "client_id"]
        return subprocess.run(command, capture_output=True, text=True)

    assert verify(API).stdout.strip() == app.id
    assert "JwtInvalidAudienceError" in verify("latchkey").stderr
