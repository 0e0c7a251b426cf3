"""A deployment in which a function cannot start fails, and says why."""

import json
import math
import re
import shlex
import tomllib

import pytest
from parameter_values import generate
from programs import BINARIES, REPOSITORY
from stack_template import TEMPLATE, Stack, arn, of_type, takes
from start_check import Aws

FUNCTIONS = of_type("AWS::Serverless::Function")
EVERYTHING = {"EnableExample": "true", "EnableWebhooks": "true"}
OWN_SECRET = "arn:aws:secretsmanager:us-east-1:123456789012:secret:mine-AbCdEf"
# Each term passes the pattern, and their sum is too long.
TOO_LONG = {"JwtTtl": "40m40m"}


@pytest.fixture
def aws(monkeypatch):
    with Aws(monkeypatch) as aws:
        yield aws


def test_it_starts_each_function_that_is_deployed(aws):
    assert aws.problem(**EVERYTHING) is None
    assert aws.invoked == list(FUNCTIONS)
    switches = [
        "EnableRequestToken",
        "EnableAppPassword",
        "EnableMultiAuth",
        "EnableAccessToken",
        "EnablePages",
    ]
    assert aws.problem(**dict.fromkeys(switches, "false")) is None
    assert aws.invoked == [name for name, it in FUNCTIONS.items() if "Condition" not in it]


def test_it_runs_again_for_any_parameter_and_for_a_new_build():
    properties = TEMPLATE["Resources"]["StartCheck"]["Properties"]
    assert sorted(it["Ref"] for it in properties["Parameters"]) == sorted(TEMPLATE["Parameters"])
    function = FUNCTIONS[properties["Build"]["Ref"].removesuffix(".Version")]
    assert function["Properties"]["AutoPublishAlias"] and function["DeletionPolicy"] == "Delete"
    # Events would move to the alias, which misses changes of parameters.
    assert "Events" not in function["Properties"] and "Condition" not in function


def test_a_bad_setting_fails_at_once_in_the_functions_own_words(aws):
    expected = "latchkey-RequestTokenFunction cannot start: LATCHKEY_JWT_TTL must be at most 1h"
    assert aws.problem(**TOO_LONG) == aws.problem("StartCheck", "Update", **TOO_LONG) == expected
    assert aws.seconds == 0
    aws.secrets[OWN_SECRET] = json.dumps({"JWT_SECRET": "short"})
    assert "JWT_SECRET must be at least" in aws.problem(SettingsSecretArn=OWN_SECRET)
    assert "LATCHKEY_RESOURCES" in aws.problem(OAuthResources='\U0001f511"' * 2000)


@pytest.mark.parametrize("build", ["for another processor", "refused by a shell", "missing"])
def test_a_wrong_build_is_explained_with_the_command_that_mends_it(aws, tmp_path, build):
    aws.binaries, name = tmp_path, "latchkey-request-token"
    with (BINARIES / name).open("rb") as real:
        program = bytearray(real.read(4096))
    # ELF's number of the machine: x86-64 and AArch64 change places.
    program[18] ^= 62 ^ 183
    if build != "missing":
        (tmp_path / name).write_bytes(program if build == "for another processor" else b"#!/bin/sh\nexit 126")
        (tmp_path / name).chmod(0o755)
    problem = aws.problem(Architecture="arm64")
    assert problem.startswith("latchkey-RequestTokenFunction cannot start: it was not built for arm64.")
    assert "`sam build --parameter-overrides Architecture=arm64`" in problem and aws.seconds == 0


@pytest.mark.parametrize(
    ("call", "problem"),
    [("Invoke", "AccessDeniedException"), ("GetSecretValue", "LATCHKEY_SECRET_ARN could not be read")],
)
def test_it_waits_for_iam_but_answers_in_time(aws, call, problem):
    aws.allowed_from[call] = 20
    assert aws.problem() is None
    aws.allowed_from[call] = math.inf
    assert problem in aws.problem()


def test_it_blocks_neither_a_rollback_nor_a_deletion(aws):
    assert aws.problem("StartCheck", "Delete", **TOO_LONG) is None
    aws.status = "UPDATE_ROLLBACK_IN_PROGRESS"
    assert aws.problem("StartCheck", "Update", **TOO_LONG) is None
    assert aws.invoked == []
    # Without the status, it goes by the functions, which a rollback has restored.
    aws.allowed_from["DescribeStacks"] = math.inf
    assert aws.problem("StartCheck", "Update") is None
    assert "LATCHKEY_JWT_TTL" in aws.problem("StartCheck", "Update", **TOO_LONG)


def test_it_answers_whatever_a_function_replies(aws):
    for reply, problem in [(b"{}", "does not answer as Latchkey"), (b"<html>", "EnableStartCheck=false")]:
        aws.invoke = lambda *_, reply=reply: (False, reply)
        assert problem in aws.problem()


def test_a_stack_stays_on_the_root_secret_that_it_began_with(aws):
    kept = {"ExistingSecretArn": OWN_SECRET}
    assert not Stack(**kept).has("RootSecret")
    aws.secrets = {OWN_SECRET: "s" * 64}
    assert aws.problem(**kept) is None
    assert Stack(**kept).properties("SecretsPolicy")["PolicyDocument"]["Statement"][0]["Resource"] == [
        OWN_SECRET
    ]

    first = aws.ask("SecretCheck", **kept)["PhysicalResourceId"]
    for change in [{}, {"ExistingSecretArn": OWN_SECRET.replace("mine", "other")}]:
        assert aws.problem("SecretCheck", "Update", first, **change).endswith(
            f"ExistingSecretArn to {OWN_SECRET}"
        )
    # The rollback, and the deletion.
    assert (
        aws.problem("SecretCheck", "Update", first, **kept)
        is aws.problem("SecretCheck", "Delete", first)
        is None
    )
    generated = aws.ask("SecretCheck")["PhysicalResourceId"]
    assert arn("RootSecret") in aws.problem("SecretCheck", "Update", generated, **kept)


def test_no_function_changes_before_the_secret_is_checked():
    assert Stack().resolve(TEMPLATE["Resources"]["SecretsPolicy"]["Metadata"]) == {
        "After": arn("SecretCheck")
    }
    for name, function in FUNCTIONS.items():
        properties = function["Properties"]
        assert "Role" in properties or {"Ref": "SecretsPolicy"} in properties["Policies"], name


def test_it_may_do_only_what_it_needs_and_can_be_turned_off():
    stack = Stack()
    policies = [stack.properties("StartCheckPolicy"), *stack.properties("StartCheckRole")["Policies"]]
    assert [
        (it["Action"], it["Resource"]) for policy in policies for it in policy["PolicyDocument"]["Statement"]
    ] == [
        ("lambda:InvokeFunction", stack.properties("StartCheck")["Functions"]),
        ("cloudformation:DescribeStacks", arn("stack")),
        (["logs:CreateLogStream", "logs:PutLogEvents"], arn("FunctionLogs")),
    ]
    function = stack.properties("StartCheckFunction")
    # At DEBUG, the SDK would log its requests.
    assert function["LoggingConfig"]["ApplicationLogLevel"] == "WARN"
    for resource in ("StartCheck", "SecretCheck"):
        assert function["Timeout"] < stack.properties(resource)["ServiceTimeout"] <= 600

    off = Stack(EnableStartCheck="false")
    left = {name: it for name, it in TEMPLATE["Resources"].items() if off.has(name)}
    assert "Check" not in json.dumps(off.resolve(left)).replace("ConditionCheckItem", "")


def variable_of(parameter):
    sections = [TEMPLATE["Globals"]["Function"], *(it["Properties"] for it in FUNCTIONS.values())]
    variables = [pair for it in sections for pair in it.get("Environment", {}).get("Variables", {}).items()]
    return next((name for name, value in variables if value == {"Ref": parameter}), None)


def test_each_value_is_refused_or_starts_every_function_or_is_named(aws):
    values = generate(12)
    for name, parameter in TEMPLATE["Parameters"].items():
        if name not in values and variable_of(name) and name != "SettingsSecretArn":
            values[name] = list(parameter["AllowedValues"])
    taken = {name: [it for it in values[name] if takes(TEMPLATE["Parameters"][name], it)] for name in values}
    refused, started, named = sum(len(values[name]) - len(taken[name]) for name in values), 0, 0

    # One deployment tries a value of every parameter. Those that it names are left out until it succeeds.
    while chosen := {name: left.pop() for name, left in taken.items() if left}:
        while problem := aws.problem(**EVERYTHING | chosen):
            setting = problem.partition(" cannot start: ")[2].split()[0]
            culprits = [name for name in chosen if variable_of(name) == setting]
            # It is sign-up that needs the sender. A rule of the template refuses that too.
            culprits = ["EnableSignUp"] if "for LATCHKEY_SIGN_UP" in problem else culprits
            assert len(culprits) == 1, problem
            del chosen[culprits[0]]
            named += 1
        assert set(aws.invoked) == {name for name in FUNCTIONS if aws.stack.has(name)}
        started += len(chosen)
    assert min(refused, started, named) >= 20, (refused, started, named)


def test_the_parameters_and_settings_in_the_docs_start_and_a_failure_reads_as_shown(aws):
    page = (REPOSITORY / "docs/deploying.md").read_text()
    blocks = dict(re.findall(r"^```(\w+)\n(.*?)\n```", page, re.DOTALL | re.MULTILINE))
    listed = tomllib.loads(blocks["toml"])["default"]["global"]["parameters"]["parameter_overrides"]
    values = dict(shlex.split(line)[0].split("=", 1) for line in listed)
    aws.secrets[OWN_SECRET] = blocks["json"]
    assert aws.problem(**values, SettingsSecretArn=OWN_SECRET) is None
    assert aws.problem(**TOO_LONG) == blocks["text"].replace("-…", "")
