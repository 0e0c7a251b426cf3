"""The official MCP client against examples/mcp. It is given the server's URL and nothing else."""

import pytest
import requests
from oauth_site import Callback, Script, run_example


@pytest.mark.parametrize("revision", [{"pin": "2026-07-28"}, "legacy"], ids=["2026-07-28", "legacy"])
def test_an_agent_gets_from_the_bare_url_to_a_tool_call(laptop, user, revision):
    port, latchkey_port, _ = run_example(laptop, "mcp", 8080, 3002, 3000)
    server, latchkey = f"http://127.0.0.1:{port}/mcp", f"http://localhost:{latchkey_port}"
    callback, agent = laptop.enter_context(Callback()), Script(laptop, "mcp_client.mjs")
    agent("remember", {"redirectUrl": callback.url})

    user.open(agent("call", server, revision)["open"])
    user.log_in()
    user.allow("Test agent", server, "tools")
    kept = agent("finish", user.arrival(callback.url))
    client_id = kept["client"]["client_id"]
    caller = agent("call", server, revision)
    assert (caller["username"], caller["client_id"]) == ("demo", client_id)
    assert "tools" in caller["scopes"].split()

    # As after an expiry: the 401 makes it refresh, with no browser.
    kept = agent("remember", {"tokens": kept["tokens"] | {"access_token": "stale"}})
    assert agent("call", server, revision) == caller

    form = {"client_id": client_id, "token": kept["tokens"]["refresh_token"]}
    assert requests.post(f"{latchkey}/oauth/revoke", form).status_code == 200
    assert agent("call", server, revision)["open"].startswith(f"{latchkey}/oauth/authorize?")
    assert requests.post(server, headers={"X-Auth-Username": "admin"}).status_code == 401
