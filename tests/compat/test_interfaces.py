"""Whatever a release offered to scripts, stacks and clients is still there.

Each interface is flattened to a set of facts, so that a failure names just what is missing.
"""

import re
import subprocess

from cfnlint.decode import cfn_yaml
from instance import RELEASE
from programs import BINARIES, REPOSITORY, Laptop

# CloudFormation would replace these if they were renamed.
LASTING = ("AWS::DynamoDB::Table", "AWS::SecretsManager::Secret", "AWS::Serverless::Function")


def template_facts(folder):
    template = cfn_yaml.load(folder / "template.yaml")
    for name, parameter in template["Parameters"].items():
        yield f"parameter {name}: {parameter['Type']} = {parameter.get('Default')}"
        yield from (f"parameter {name} takes {value}" for value in parameter.get("AllowedValues", []))
    for name, output in template["Outputs"].items():
        yield f"output {name}"
        if "Export" in output:
            yield f"output {name} is exported as {output['Export']['Name']}"
    for name, resource in template["Resources"].items():
        if resource["Type"] in LASTING:
            yield f"{resource['Type']} {name} {resource['Properties'].get('TableName', '')}"


def test_the_template_keeps_its_parameters_outputs_and_resources():
    released = set(template_facts(RELEASE / "source"))
    assert "output Url" in released
    assert released - set(template_facts(REPOSITORY)) == set()
    parameters = cfn_yaml.load(REPOSITORY / "template.yaml")["Parameters"]
    assert [name for name, it in parameters.items() if "Default" not in it] == []


def command_facts(binaries, *words):
    text = subprocess.check_output([binaries / "latchkey", *words, "-h"], env={}, text=True)
    command = " ".join(["latchkey", *words])
    yield command
    for line in re.findall(r"^ +[-<\[].*", text, re.MULTILINE):
        names = re.split(r"\s{2,}", line.strip())[0]
        flags = re.findall(r"(?<![\w-])--?\w[\w-]*", names)
        yield from (f"{command} {flag}" for flag in flags)
        for values in re.findall(r"\[possible values: (.*?)\]", line):
            yield from (f"{command} {''.join(flags[-1:])} {value}" for value in values.split(", "))
    listed = text.partition("\nCommands:\n")[2].partition("\n\n")[0]
    for word in re.findall(r"^  (?!help )(\S+)", listed, re.MULTILINE):
        yield from command_facts(binaries, *words, word)


def test_the_command_keeps_its_subcommands_and_flags():
    released = set(command_facts(RELEASE / "debug"))
    assert "latchkey user export --format csv" in released
    assert released - set(command_facts(BINARIES)) == set()


def fields(schema, named, at):
    """The path, type and values of each field. References are followed, so schemas may be renamed."""
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        # Left out from here on, in case it refers to itself.
        yield from fields(named[name], named | {name: {}}, at)
    kinds = schema.get("type", [])
    yield from (f"{at}: {kind}" for kind in ([kinds] if isinstance(kinds, str) else kinds) if kind != "null")
    yield from (f"{at} = {value}" for value in schema.get("enum", []))
    yield from (f"{at}.{name} is required" for name in schema.get("required", []))
    for name, field in schema.get("properties", {}).items():
        yield f"{at}.{name}"
        yield from fields(field, named, f"{at}.{name}")
    if "items" in schema:
        yield from fields(schema["items"], named, f"{at}[]")
    for part in [*schema.get("allOf", []), *schema.get("anyOf", []), *schema.get("oneOf", [])]:
        yield from fields(part, named, at)


def route_facts(binaries, folder):
    """By route: what it offers, and what it demands of a request."""
    document, routes = Laptop(folder, binaries).run("openapi"), {}
    named = document["components"]["schemas"]

    def body(message, at):
        for kind, content in message.get("content", {}).items():
            yield from fields(content.get("schema", {}), named, f"{at} {kind} ")

    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            request = set(body(operation.get("requestBody", {}), f"{route} request"))
            for parameter in operation.get("parameters", []):
                at = f"{route} {parameter['in']} {parameter['name']}"
                request |= {at, f"{at} is required"} if parameter.get("required") else {at}
            demands = {fact for fact in request if fact.endswith(" is required")}
            offers = request - demands
            for status, reply in operation["responses"].items():
                offers |= {f"{route} {status}", *body(reply, f"{route} {status}")}
            routes[route] = offers, demands
    return routes


def test_the_routes_keep_their_fields_and_demand_no_new_one(tmp_path):
    released, today = route_facts(RELEASE / "debug", tmp_path), route_facts(BINARIES, tmp_path)
    assert (
        "POST /api/v1/auth/login 200 application/json .jwt: string" in released["POST /api/v1/auth/login"][0]
    )
    assert released.keys() - today.keys() == set()
    assert [fact for route, (offers, _) in released.items() for fact in offers - today[route][0]] == []
    assert [fact for route, (_, demands) in released.items() for fact in today[route][1] - demands] == []
