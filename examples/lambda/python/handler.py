import json
from typing import Any


def handler(event: dict[str, Any], context: object) -> dict[str, Any]:
    authorizer = event["requestContext"].get("authorizer") or {}
    # An HTTP API puts the fields under `lambda`, and a REST API does not.
    caller = authorizer.get("lambda") or authorizer
    if not caller.get("user_id"):
        return reply(401, {"error": "This route has no authorizer"})
    # Every field is a string, and "false" is truthy.
    is_admin = caller["admin"] == "true"
    return reply(200, {"hello": caller["username"], "may": ["read", "manage"] if is_admin else ["read"]})


def reply(status: int, body: dict[str, Any]) -> dict[str, Any]:
    headers = {"Content-Type": "application/json"}
    return {"statusCode": status, "headers": headers, "body": json.dumps(body)}
