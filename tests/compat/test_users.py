"""Each build reads, edits and imports the other's users, and loses nothing of them."""

import pytest
from instance import LOGIN, NEW_PASSWORD, Instance, bearer, login


def agree(first, second):
    """Compares the fields that both have, since a later build may show more."""
    if isinstance(second, dict):
        return all(agree(first[name], second[name]) for name in second.keys() & first.keys())
    if isinstance(second, list):
        return len(first) == len(second) and all(map(agree, first, second))
    return first == second


def shown(instance, user):
    """Without the time of the last change, which an edit or an import sets."""
    return instance.run("user", "show", user) | {"updated_at": None}


def test_both_list_the_same(one, other, user):
    one.credentials(user)
    owned = [("session", "list", user), ("api-key", "list", "--user", user)]
    for command in [("user", "list"), ("audit",), *owned]:
        listed = one.run(*command)
        assert listed and agree(other.run(*command), listed), command


def test_an_edit_changes_only_what_it_names(one, other, user):
    held, admin = one.credentials(user), one.session(one.add_user("--role", "admin"))
    _, code, recovery_codes = one.enrol(user)
    before = shown(one, user)
    change = {"role": "readonly", "email": f"new-{user}@example.com"}
    other.call("PATCH", f"/api/v1/admin/users/{user}", change, admin)
    assert shown(one, user) == before | change
    for kind in ("cookie", "login key", "API key", "access token"):
        assert one.who(held[kind])["role"] == "readonly", kind
    for challenge in (code, recovery_codes[0]):
        one.call("POST", LOGIN, login(change["email"], challenge=challenge))


def test_the_others_command_resets_a_password_and_a_second_factor(one, other, user):
    one.enrol(user)
    other.run("user", "reset-password", user, "--password-stdin", stdin=NEW_PASSWORD)
    other.run("user", "reset-second-factor", user)
    one.call("POST", LOGIN, login(user), status=401)
    one.call("POST", LOGIN, login(user, password=NEW_PASSWORD))


@pytest.mark.parametrize("form", ["csv", "json", "jsonl"])
def test_an_export_is_imported_whole(builds, tmp_path_factory, tmp_path, form):
    folders, file = [tmp_path_factory.mktemp("store") for _ in builds], tmp_path / f"users.{form}"
    with Instance(folders[0], builds[0]) as source, Instance(folders[1], builds[1]) as target:
        for instance in (source, target):
            instance.listen(LATCHKEY_SECRET="a root secret that both of these stores use")
        user, suspended = source.add_user("--role", "admin"), source.add_user()
        key = source.api_key(source.session(user), scopes=["files:read"])
        _, code, recovery_codes = source.enrol(user)
        source.run("user", "suspend", suspended)
        source.run("user", "export", "--output", file)
        target.run("user", "import", file)

        for name in (user, suspended):
            assert agree(shown(target, name), shown(source, name))
        assert target.who(bearer(key["api_key"])) == source.who(bearer(key["api_key"]))
        target.call("POST", LOGIN, login(user), status=401)
        for challenge in (code, recovery_codes[0]):
            target.call("POST", LOGIN, login(user, challenge=challenge))
