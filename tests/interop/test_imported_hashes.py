"""Hashes that other libraries made log in after import, and are replaced then."""

import base64
import csv
import hashlib
import os
import unicodedata

import argon2
import bcrypt
import requests


def b64(data):
    return base64.b64encode(data).decode().rstrip("=")


def phc_scrypt(password):
    salt = os.urandom(16)
    key = hashlib.scrypt(password, salt=salt, n=4096, r=8, p=2, dklen=32)
    return f"$scrypt$ln=12,r=8,p=2${b64(salt)}${b64(key)}"


def better_auth(password):
    salt, password = os.urandom(16).hex(), unicodedata.normalize("NFKC", password.decode()).encode()
    key = hashlib.scrypt(password, salt=salt.encode(), n=16384, r=16, p=1, dklen=64, maxmem=2**27)
    return f"{salt}:{key.hex()}"


def phc_pbkdf2(digest, rounds):
    def make(password):
        salt = os.urandom(16)
        return (
            f"$pbkdf2-{digest}${rounds}${b64(salt)}${b64(hashlib.pbkdf2_hmac(digest, password, salt, 1000))}"
        )

    return make


def django(password):
    key = hashlib.pbkdf2_hmac("sha256", password, b"seasalt", 1000)
    return f"pbkdf2_sha256$1000$seasalt${base64.b64encode(key).decode()}"


def with_bcrypt(prefix):
    return lambda password: prefix + bcrypt.hashpw(password, bcrypt.gensalt(5)).decode()[4:]


def with_argon2(kind):
    return argon2.PasswordHasher(time_cost=1, memory_cost=4096, parallelism=2, type=kind).hash


MAKERS = [
    *map(with_argon2, argon2.Type),
    *map(with_bcrypt, ["$2a$", "$2b$", "$2y$"]),
    phc_scrypt,
    better_auth,
    phc_pbkdf2("sha256", "i=1000,l=32"),
    phc_pbkdf2("sha512", "1000"),
    django,
]
PASSWORDS = ["short", "ﬁve café 密码", unicodedata.normalize("NFD", "crème brûlée")]


def test_old_passwords_log_in_and_are_rehashed(laptop):
    users = [
        (f"user{i}-{j}", text, make(text.encode()))
        for i, make in enumerate(MAKERS)
        for j, text in enumerate(PASSWORDS)
    ]
    with open(laptop.folder / "users.csv", "w", newline="") as file:
        csv.writer(file).writerows(
            [("username", "password_hash"), *((name, stored) for name, _, stored in users)]
        )
    assert laptop.run("user", "import", "users.csv")["created"] == len(users)

    laptop.env["LATCHKEY_RATE_LIMIT"] = "1000/1s"
    url = laptop.serve()["url"]
    for name, password, stored in users:
        composed = unicodedata.normalize("NFC", password)
        for attempt, status in [(password + "x", 401), (composed, 200), (password, 200)]:
            reply = requests.post(f"{url}/api/v1/auth/login", json={"username": name, "password": attempt})
            assert reply.status_code == status, stored

    rehashed = {user["username"]: user["password_hash"] for user in laptop.run("user", "export")}
    for name, password, _ in users:
        assert rehashed[name].startswith("$argon2id$v=19$m=19456,t=2,p=1$")
        assert argon2.PasswordHasher().verify(rehashed[name], unicodedata.normalize("NFC", password))
    assert laptop.run("user", "import", "users.csv")["unchanged"] == len(users)


def test_a_typo_that_the_old_hash_cannot_see_does_not_become_the_password(laptop):
    long = "twelve bytes" * 7
    users = [
        ("long", with_bcrypt("$2b$")(long.encode()[:72]), long, [long[:-1] + "?", long[:72]]),
        ("padded", django(b"password"), "password", ["password\0"]),
    ]
    with open(laptop.folder / "users.csv", "w", newline="") as file:
        csv.writer(file).writerows([("username", "password_hash"), *(user[:2] for user in users)])
    laptop.run("user", "import", "users.csv")
    url = laptop.serve()["url"]
    for name, _, password, typos in users:
        for attempt in [*typos, password]:
            assert requests.post(f"{url}/api/v1/auth/login", json={"username": name, "password": attempt}).ok
