"""`--stack`, on the template's own tables and outputs, with moto standing in for AWS."""

import hashlib
import json
import re
import secrets
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

import boto3
import pytest
import requests
from moto.cloudformation.responses import CloudFormationResponse
from moto.dynamodb.models import Table, dynamodb_backends
from programs import DUMMY_AWS, PASSWORD, REPOSITORY
from stack_template import TEMPLATE, Stack, of_type

TABLES = of_type("AWS::DynamoDB::Table")
RETAINED = {name for name, table in TABLES.items() if table["DeletionPolicy"] == "RetainExceptOnCreate"}


def client(moto, service):
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
    return boto3.client(service, region_name="us-east-1", endpoint_url=moto, **keys)


def template_for_moto(generated_secret):
    template = {
        # moto cannot generate a secret, so a parameter takes the resource's place.
        "Parameters": TEMPLATE["Parameters"]
        | {"RootSecret": {"Type": "String", "Default": generated_secret}},
        "Conditions": TEMPLATE["Conditions"],
        "Resources": TABLES | of_type("AWS::SQS::Queue"),
        "Outputs": {
            name: TEMPLATE["Outputs"][name] for name in ("TablePrefix", "SecretArn", "CommandSettings")
        },
    }
    # moto knows only the plain policy.
    return json.dumps(template).replace("RetainExceptOnCreate", "Retain")


def create_stack(moto, name, root_secret, **values):
    vault = client(moto, "secretsmanager")
    description = TEMPLATE["Resources"]["RootSecret"]["Properties"]["Description"]
    secret = vault.create_secret(Name=name, SecretString=root_secret, Description=description)
    client(moto, "cloudformation").create_stack(
        StackName=name,
        TemplateBody=template_for_moto(secret["ARN"]),
        Parameters=[{"ParameterKey": key, "ParameterValue": value} for key, value in values.items()],
    )
    return vault


def test_the_first_admin_is_made_from_the_stacks_outputs(laptop, moto):
    name, root_secret = f"stack-{secrets.token_hex(4)}", secrets.token_hex(32)
    create_stack(moto, name, root_secret, ApiKeyTtl="3d")
    laptop.env |= DUMMY_AWS | {"AWS_ENDPOINT_URL": moto}
    laptop.env["LATCHKEY_SECRET"] = "a local secret, which a stack must never get"

    laptop.run(
        "user", "create", "root", "--role", "admin", "--password-stdin", "--stack", name, stdin=PASSWORD
    )
    key = laptop.run("api-key", "create", "ci", "--stack", name)
    lifetime = datetime.fromisoformat(key["expires_at"]) - datetime.fromisoformat(key["created_at"])
    assert lifetime.days == 3
    token = laptop.run("setup-token", "--stack", name)["setup_token"]
    assert not list(laptop.folder.iterdir())

    laptop.env |= {"LATCHKEY_SECRET": root_secret, "LATCHKEY_TABLE_PREFIX": name}
    url = laptop.serve("--dynamodb-endpoint", moto)["url"]
    assert requests.get(f"{url}/api/v1/auth/me?api_key={key['api_key']}").json()["user"]["role"] == "admin"
    assert requests.post(
        f"{url}/api/auth/setup", json={"password": PASSWORD}, headers={"X-Setup-Token": token}
    ).ok


def test_a_stacks_root_secret_is_replaced_under_a_running_instance(laptop, moto):
    name, old = f"stack-{secrets.token_hex(4)}", secrets.token_hex(32)
    vault = create_stack(moto, name, old)
    laptop.env |= DUMMY_AWS | {"AWS_ENDPOINT_URL": moto}
    laptop.run("user", "create", "ann", "--password-stdin", "--stack", name, stdin=PASSWORD)
    url = laptop.serve("--stack", name)["url"]

    def log_in():
        return requests.post(
            f"{url}/api/v1/auth/login", json={"username": "ann", "password": PASSWORD}
        ).json()

    def statuses(login):
        credentials = [{"Authorization": f"Bearer {login['jwt']}"}, {"X-API-Key": login["api_key"]}]
        return [requests.get(f"{url}/api/v1/auth/me", headers=it).status_code for it in credentials]

    before = log_in()
    assert laptop.run("secret", "rotate", "--stack", name) == {"rotated": True}
    assert statuses(before) == statuses(log_in()) == [200, 200]
    assert laptop.run("secret", "retire", "--stack", name)["retired"]["login_keys"] == 1
    assert statuses(before) == [401, 401]
    assert statuses(log_in()) == [200, 200]
    assert old not in vault.get_secret_value(SecretId=name)["SecretString"]


def test_charges_at_once_admit_what_was_paid_for(laptop, moto):
    name = f"stack-{secrets.token_hex(4)}"
    create_stack(moto, name, secrets.token_hex(32), RouteRules="/paid cost=2")
    laptop.env |= DUMMY_AWS | {"AWS_ENDPOINT_URL": moto}

    def run(*arguments, **options):
        return laptop.run(*arguments, "--stack", name, **options)

    run("plan", "set", "free", "--monthly-credits", "15", "--rate-limit", "100/1h")
    run("user", "create", "ann", "--password-stdin", stdin=PASSWORD)
    run("user", "set-plan", "ann", "free")
    for _ in range(2):
        assert run("credits", "add", "ann", "9", "--idempotency-key", "paid")["credits_remaining"] == 24
    key = run("api-key", "create", "ci", "--user", "ann")
    url = laptop.serve("--stack", name)["url"]

    def ask(_):
        headers = {"X-API-Key": key["api_key"], "X-Forwarded-Uri": "/paid"}
        return requests.get(f"{url}/api/v1/auth/verify", headers=headers)

    with ThreadPoolExecutor(3) as pool:
        replies = list(pool.map(ask, range(15)))
    assert sorted(reply.status_code for reply in replies) == [200] * 12 + [402] * 3
    left = sorted(int(reply.headers["X-Auth-Credits-Remaining"]) for reply in replies if reply.ok)
    assert left == list(range(0, 24, 2))
    usage = run("usage", "ann")
    assert (usage["used"], usage["credits_remaining"], usage["keys"]) == (24, 0, {key["id"]: 24})


def test_a_profile_made_by_aws_login_reaches_the_stack(laptop, moto, monkeypatch):
    name, session = f"stack-{secrets.token_hex(4)}", "arn:aws:iam::123456789012:user/ann"
    create_stack(moto, name, secrets.token_hex(32))
    cache = laptop.folder / ".aws/login/cache"
    cache.mkdir(parents=True)
    (laptop.folder / ".aws/config").write_text(
        f"[profile work]\nlogin_session = {session}\nregion = us-east-1\n"
    )
    keys = {"accessKeyId": "FROMLOGIN", "secretAccessKey": "dummy", "sessionToken": "dummy"}
    keys |= {"accountId": "123456789012", "expiresAt": "2999-01-01T00:00:00Z"}
    token = {"accessToken": keys} | dict.fromkeys(
        ["tokenType", "refreshToken", "clientId", "dpopKey"], "dummy"
    )
    (cache / f"{hashlib.sha256(session.encode()).hexdigest()}.json").write_text(json.dumps(token))

    signatures, describe = [], CloudFormationResponse.describe_stacks

    def describe_stacks(self):
        signatures.append(self.headers["Authorization"])
        return describe(self)

    monkeypatch.setattr(CloudFormationResponse, "describe_stacks", describe_stacks)
    laptop.env |= {"HOME": str(laptop.folder), "AWS_PROFILE": "work", "AWS_ENDPOINT_URL": moto}
    laptop.run("user", "create", "ann", "--password-stdin", "--stack", name, stdin=PASSWORD)
    assert signatures and all("Credential=FROMLOGIN/" in signature for signature in signatures)


@pytest.fixture
def imports(monkeypatch):
    """Has moto adopt the tables that a change set lists, which it cannot do by itself. Gives that list."""
    listed, create, create_change_set = (
        [],
        Table.create_from_cloudformation_json,
        CloudFormationResponse.create_change_set,
    )

    def record(self):
        assert self._get_param("ChangeSetType") == "IMPORT"
        listed.extend(self._get_param("ResourcesToImport"))
        return create_change_set(self)

    def adopt(name, resource, account_id, region_name, **options):
        if name in [it["ResourceIdentifier"]["TableName"] for it in listed]:
            return dynamodb_backends[account_id][region_name].tables[name]
        return create(name, resource, account_id, region_name, **options)

    monkeypatch.setattr(CloudFormationResponse, "create_change_set", record)
    monkeypatch.setattr(Table, "create_from_cloudformation_json", adopt)
    # moto would replace a table whose template differs only in its wording.
    monkeypatch.setattr(
        Table, "update_from_cloudformation_json", lambda original_resource, **_: original_resource
    )
    return listed


def add_what_moto_leaves_out(dynamodb, stack):
    for table in TABLES:
        properties = stack.properties(table)
        for field, update in [
            ("TimeToLiveSpecification", dynamodb.update_time_to_live),
            ("PointInTimeRecoverySpecification", dynamodb.update_continuous_backups),
        ]:
            if field in properties:
                update(TableName=properties["TableName"], **{field: properties[field]})


def test_a_deleted_stack_is_made_again_by_the_steps_in_the_docs(laptop, moto, imports):
    cloudformation, stack = client(moto, "cloudformation"), Stack(EnableWebhooks="true")
    vault = create_stack(moto, "latchkey", secrets.token_hex(32), EnableWebhooks="true")
    add_what_moto_leaves_out(client(moto, "dynamodb"), stack)
    secret = vault.describe_secret(SecretId="latchkey")["ARN"]
    laptop.env |= DUMMY_AWS | {"AWS_ENDPOINT_URL": moto, "AWS_DEFAULT_REGION": "us-east-1"}
    log_in, bearers = laptop.serve("--stack", "latchkey")["url"] + "/api/v1/auth/login", []
    for name in ("ann", "bo"):
        laptop.run("user", "create", name, "--password-stdin", "--stack", "latchkey", stdin=PASSWORD)
        jwt = requests.post(log_in, json={"username": name, "password": PASSWORD}).json()["jwt"]
        bearers.append({"Authorization": f"Bearer {jwt}"})
    laptop.run("user", "suspend", "bo", "--stack", "latchkey")
    laptop.server.terminate()

    section = (REPOSITORY / "docs/deploying.md").read_text().partition("## Making a deleted stack again")[2]
    listing, importing, deploying = re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1].splitlines()
    (laptop.folder / "scripts").symlink_to(REPOSITORY / "scripts")
    env = laptop.env | {"PATH": str(Path(sys.executable).parent), "SECRET_ARN": secret}

    def run(line):
        return subprocess.run(line, shell=True, cwd=laptop.folder, env=env, text=True, capture_output=True)

    assert "The stack latchkey exists" in run(importing).stderr
    cloudformation.delete_stack(StackName="latchkey")
    assert secret in run(listing).stderr
    tags = [{"Key": "aws:cloudformation:stack-name", "Value": "staging"}]
    anothers = vault.create_secret(Name="staging", SecretString=secrets.token_hex(32), Tags=tags)["ARN"]
    assert "secret of the stack staging" in run(f"SECRET_ARN={anothers}; {importing}").stderr
    listed, guided = f'"ExistingSecretArn={secret}"', 'parameter_overrides = "ExistingSecretArn=\\"\\" A=1"'
    for saved in ["", guided, f"parameter_overrides = [{listed}]\n{guided}"]:
        (laptop.folder / "samconfig.toml").write_text(saved)
        assert f"First put {listed}" in run(importing).stderr and not imports
    (laptop.folder / "samconfig.toml").write_text(f"parameter_overrides = [{listed}]")
    done = run(importing)
    assert done.returncode == 0, done.stderr

    # The deployment finds nothing to change in the tables, so it cannot replace one.
    imported = cloudformation.get_template(StackName="latchkey")["TemplateBody"]["Resources"]
    assert {it["LogicalResourceId"] for it in imports} == imported.keys() == RETAINED
    for name, table in imported.items():
        assert stack.resolve(table["Properties"]) == stack.properties(name), name

    # Like `sam deploy`, this keeps the values that the stack has.
    assert deploying == "sam build && sam deploy"
    had = cloudformation.describe_stacks(StackName="latchkey")["Stacks"][0]["Parameters"]
    cloudformation.update_stack(
        StackName="latchkey", TemplateBody=template_for_moto("a new secret"), Parameters=had
    )
    # One JWT needs the old secret, and only the table of revocations ends the other.
    me = laptop.serve("--stack", "latchkey")["url"] + "/api/v1/auth/me"
    assert [requests.get(me, headers=bearer).status_code for bearer in bearers] == [200, 401]
