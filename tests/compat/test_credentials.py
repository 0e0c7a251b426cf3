"""Each build takes what the other issued, and what is good once is good once between them."""

from urllib.parse import parse_qs, urlsplit

from instance import ACCOUNT, LOGIN, NEW_PASSWORD, TOKENS, bearer, cookie, login
from programs import PASSWORD


def test_every_credential_opens_the_others_guard(one, other, user):
    for kind, credential in one.credentials(user).items():
        assert other.who(credential) == one.who(credential), kind


def test_both_give_the_same_login_key(one, other, user):
    first, second = (it.call("POST", LOGIN, login(user)).json()["api_key"] for it in (one, other))
    assert first == second


def test_a_key_keeps_its_scopes_when_the_other_rotates_it(one, other, user):
    session = one.session(user)
    old = one.api_key(session, scopes=["files:read"])
    new = other.call("POST", f"{ACCOUNT}/api-keys/{old['id']}/rotate", {}, session).json()
    for key in (old, new):
        assert one.call("GET", "/api/v1/auth/me", None, bearer(key["api_key"])).json()["scopes"] == [
            "files:read"
        ]


def test_refresh_tokens_rotate_back_and_forth(one, other, user):
    tokens = one.tokens(user)
    for rotating, watching in [(other, one), (one, other), (other, one)]:
        previous, tokens = tokens, rotating.refresh(tokens)
        assert tokens["refreshToken"] != previous["refreshToken"]
        assert watching.refresh(previous)["refreshToken"] == tokens["refreshToken"]
        assert watching.who(bearer(tokens["accessToken"]))["username"] == user


def test_both_publish_the_same_signing_keys(one, other):
    first, second = (it.call("GET", "/.well-known/jwks.json").json()["keys"] for it in (one, other))
    assert first and [key["n"] for key in first] == [key["n"] for key in second]


def test_a_request_token_changes_hands_at_each_step(one, other, user):
    token = one.request_token()
    other.validate(token, user)
    session = cookie(one.exchange(token), "TMDB_SESSION_ID")
    other.exchange(token, status=401)
    assert other.call("GET", "/api/account", None, session).json()["username"] == user


def test_the_application_password_and_its_sessions(one, other):
    password = {"password": PASSWORD}
    other.call("POST", "/api/auth/setup", password, {"X-Setup-Token": one.run("setup-token")["setup_token"]})
    kept, ended = (cookie(one.call("POST", "/api/auth/login", password), "session") for _ in range(2))
    other.call("POST", "/api/auth/keepalive", None, ended)
    other.call("PUT", "/api/auth/password", {"currentPassword": PASSWORD, "newPassword": NEW_PASSWORD}, kept)
    assert one.who(kept)["username"] == "app"
    assert one.refuses(ended)
    one.call("POST", "/api/auth/login", {"password": NEW_PASSWORD})


def test_a_second_factor_is_demanded_and_each_code_is_good_once(one, other, user):
    spent, unspent, recovery_codes = one.enrol(user)
    other.call("POST", f"{TOKENS}/login", login(user), status=401)
    other.call("POST", LOGIN, login(user, challenge=spent), status=401)
    for code in (unspent, recovery_codes[0]):
        other.call("POST", LOGIN, login(user, challenge=code))
        one.call("POST", LOGIN, login(user, challenge=code), status=401)
    one.call("POST", LOGIN, login(user, challenge=recovery_codes[1]))


def token_in(link):
    return {"token": parse_qs(urlsplit(link).query)["token"][0]}


def test_sign_up_and_reset_links_work_once(one, other, mailbox):
    address = "bo@example.com"
    for kind, password in [("sign-up", PASSWORD), ("password-reset", NEW_PASSWORD)]:
        one.call("POST", f"/api/v1/{kind}/request", {"email": address})
        body = token_in(mailbox.links.pop(address)) | {"password": password}
        other.call("POST", f"/api/v1/{kind}/confirm", body)
        assert one.send("POST", f"/api/v1/{kind}/confirm", body).status_code in (400, 401)
        one.call("POST", LOGIN, login(address, password=password))


def test_a_verification_link(one, other, user, mailbox):
    session = one.session(user)
    one.call("POST", "/api/v1/email-verification/request", None, session)
    link = mailbox.links.pop(f"{user}@example.com")
    other.call("POST", "/api/v1/email-verification/confirm", token_in(link), session)
    assert one.run("user", "show", user)["email_verified"]
