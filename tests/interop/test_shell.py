import json
import re
import socket
import subprocess

from programs import BINARIES, REPOSITORY

SESSION_LIFECYCLE = r"""
id=$(curl -s -D - "$API/api/v1/auth/login" -d '{"username":"admin","password":"admin"}' |
  grep Set-Cookie | sed 's/.*session_id=\([^;]*\).*/\1/')
status() { curl -s -o /dev/null -w '%{http_code} ' -H "Cookie: session_id=$id" "$@"; }
status "$API/api/v1/resource/tmdb"
status -X POST "$API/api/v1/auth/logout"
status "$API/api/v1/resource/tmdb"
"""


def test_a_script_that_greps_for_the_cookie_logs_in_and_out(demo):
    done = subprocess.run(["sh", "-c", SESSION_LIFECYCLE], env={"API": demo}, capture_output=True, text=True)
    assert done.stdout.split() == ["200", "200", "401"]


def test_the_machine_client_of_the_oauth_page_gets_past_the_guard(laptop):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    page = (REPOSITORY / "docs/oauth.md").read_text().replace(":3002", f":{port}")
    [resources] = re.findall(r"`LATCHKEY_RESOURCES=(\S+) latchkey serve --demo`", page)
    [script] = re.findall(r"^```\w*\n(.*?)^```$", page, re.DOTALL | re.MULTILINE)
    laptop.env |= {"LATCHKEY_RESOURCES": resources, "PATH": f"{BINARIES}:/usr/bin:/bin"}
    laptop.serve("--demo", port=port)
    caller = json.load(laptop.start("sh", "-ec", script, stdout=subprocess.PIPE).stdout)
    assert (caller["user"]["username"], caller["scopes"]) == ("demo", ["files:read"])
    assert caller["client_id"]
