"""The handlers of examples/lambda, on contexts that the authorizer made."""

import json
import runpy
import subprocess

import pytest
import requests
from programs import REPOSITORY

EXAMPLE = REPOSITORY / "examples/lambda"
INVOKE = """
const { handler } = await import(process.argv[1]);
console.log(JSON.stringify(await handler(JSON.parse(process.argv[2]))));
"""


def node(event):
    module = (EXAMPLE / "node/handler.mjs").as_uri()
    command = ["node", "--input-type=module", "--eval", INVOKE, module, json.dumps(event)]
    return json.loads(subprocess.check_output(command))


def python(event):
    return runpy.run_path(EXAMPLE / "python/handler.py")["handler"](event, None)


@pytest.mark.parametrize("handler", [node, python])
def test_only_an_admin_may_manage(laptop, demo, handler):
    def session(name):
        login = requests.post(f"{demo}/api/v1/auth/login", json={"username": name, "password": name})
        return {"Cookie": f"session_id={login.cookies['session_id']}"}

    def admins_key(*flags):
        return {"X-API-Key": laptop.run("api-key", "create", "test", "--demo", *flags)["api_key"]}

    for headers, name, may in [
        (session("admin"), "admin", ["read", "manage"]),
        (session("demo"), "demo", ["read"]),
        (admins_key("--scope", "admin"), "admin", ["read", "manage"]),
        (admins_key(), "admin", ["read"]),
    ]:
        context = requests.get(f"{demo}/example/whoami", headers=headers).json()
        of_http_api, of_rest_api = {"lambda": context}, context | {"principalId": context["user_id"]}
        for authorizer in [of_http_api, of_rest_api]:
            reply = handler({"requestContext": {"authorizer": authorizer}})
            assert (reply["statusCode"], json.loads(reply["body"])) == (200, {"hello": name, "may": may})


@pytest.mark.parametrize("handler", [node, python])
@pytest.mark.parametrize("context", [{}, {"authorizer": None}, {"authorizer": {"lambda": None}}])
def test_a_route_without_the_authorizer_refuses(handler, context):
    assert handler({"requestContext": context})["statusCode"] == 401
