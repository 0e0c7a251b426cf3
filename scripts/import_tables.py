#!/usr/bin/env python3
"""Makes a stack of the tables that a deleted stack of the same name left. `sam deploy` then adds the rest.

CloudFormation cannot do that within a deployment: it adopts only resources whose names are plain text in
the template, and an import may create nothing. Credentials and region are found as SAM finds them.
"""

import argparse
import json
import re
import sys
import time
from pathlib import Path
from typing import Any

import boto3  # type: ignore[import-untyped]
from botocore.exceptions import BotoCoreError, ClientError, WaiterError  # type: ignore[import-untyped]

RETAINED = ["users", "names", "sessions", "api-keys", "revocations", "system", "audit", "billing", "webhooks"]
PARAMETER = "ExistingSecretArn"


def properties(dynamodb: Any, stack: str, suffix: str) -> dict[str, Any]:
    """The table as it is. CloudFormation believes this, and later applies only what the template changes."""
    name = {"TableName": f"{stack}-{suffix}"}
    table = dynamodb.describe_table(**name)["Table"]
    expiry = dynamodb.describe_time_to_live(**name)["TimeToLiveDescription"]
    backups = dynamodb.describe_continuous_backups(**name)["ContinuousBackupsDescription"]
    has_backups = backups["PointInTimeRecoveryDescription"]["PointInTimeRecoveryStatus"] == "ENABLED"
    found = {
        "TableName": {"Fn::Sub": "${AWS::StackName}-" + suffix},
        "BillingMode": "PAY_PER_REQUEST",
        "AttributeDefinitions": sorted(table["AttributeDefinitions"], key=lambda it: it["AttributeName"]),
        "KeySchema": table["KeySchema"],
        "PointInTimeRecoverySpecification": {"PointInTimeRecoveryEnabled": has_backups},
    }
    if expiry["TimeToLiveStatus"] in ("ENABLED", "ENABLING"):
        found["TimeToLiveSpecification"] = {"AttributeName": expiry["AttributeName"], "Enabled": True}
    if table.get("StreamSpecification", {}).get("StreamEnabled"):
        found["StreamSpecification"] = {"StreamViewType": table["StreamSpecification"]["StreamViewType"]}
    if indexes := table.get("GlobalSecondaryIndexes"):
        fields = ("IndexName", "KeySchema", "Projection")
        found["GlobalSecondaryIndexes"] = [{field: index[field] for field in fields} for index in indexes]
    return found


def maker_of(secret: Any) -> str:
    tags: dict[str, str] = {tag["Key"]: tag["Value"] for tag in secret.get("Tags", [])}
    return tags.get("aws:cloudformation:stack-name", "")


def root_secrets() -> str:
    lines = []
    for page in boto3.client("secretsmanager").get_paginator("list_secrets").paginate():
        for secret in page["SecretList"]:
            if secret.get("Description", "").startswith("Latchkey's root secret"):
                stack = maker_of(secret) or "unknown"
                lines.append(f"{secret['ARN']}  made {secret['CreatedDate']:%Y-%m-%d %H:%M}, stack {stack}")
    return "\n".join(lines) or "none"


def whole_arn(stack: str, secret_id: str) -> str:
    secret = boto3.client("secretsmanager").describe_secret(SecretId=secret_id)
    if "DeletedDate" in secret:
        sys.exit("This secret is about to be deleted. Run `aws secretsmanager restore-secret` first.")
    if (maker := maker_of(secret)) not in (stack, ""):
        sys.exit(f"This is the secret of the stack {maker}, and the tables need that of {stack}.")
    return str(secret["ARN"])


def require_saved(secret_arn: str) -> None:
    """A guided deployment offers the saved value, not the stack's. With none, it would make a new secret."""
    config = Path("samconfig.toml")
    saved = config.read_text(encoding="utf-8") if config.exists() else ""
    if set(re.findall(rf"""{PARAMETER}=[\\"']*([^\\"'\s]*)""", saved)) != {secret_arn}:
        wanted = f'"{PARAMETER}={secret_arn}"'
        sys.exit(f"First put {wanted} into parameter_overrides in samconfig.toml, and no other value of it.")


def require_no_stack(cloudformation: Any, stack: str) -> None:
    try:
        status = cloudformation.describe_stacks(StackName=stack)["Stacks"][0]["StackStatus"]
    except ClientError as error:
        if "does not exist" in str(error):
            return
        raise
    # That is the empty shell of a change set that never ran.
    if status != "REVIEW_IN_PROGRESS":
        sys.exit(f"The stack {stack} exists ({status}). If a failed deployment left it, delete it first.")


def import_tables(stack: str, secret_arn: str) -> None:
    cloudformation, dynamodb = boto3.client("cloudformation"), boto3.client("dynamodb")
    require_no_stack(cloudformation, stack)
    require_saved(secret_arn)
    names = {name for page in dynamodb.get_paginator("list_tables").paginate() for name in page["TableNames"]}
    if f"{stack}-users" not in names:
        sys.exit(f"There is no table {stack}-users in {dynamodb.meta.region_name}.")

    resources, imports = {}, []
    # An older stack left fewer tables. The deployment makes the others.
    for suffix in (suffix for suffix in RETAINED if f"{stack}-{suffix}" in names):
        resource, kind = suffix.title().replace("-", "") + "Table", "AWS::DynamoDB::Table"
        retain = {"DeletionPolicy": "Retain", "UpdateReplacePolicy": "Retain"}
        resources[resource] = {"Type": kind, **retain, "Properties": properties(dynamodb, stack, suffix)}
        table = {"TableName": f"{stack}-{suffix}"}
        imports.append({"ResourceType": kind, "LogicalResourceId": resource, "ResourceIdentifier": table})

    change_set = {"StackName": stack, "ChangeSetName": f"import-{int(time.time())}"}
    cloudformation.create_change_set(
        **change_set,
        ChangeSetType="IMPORT",
        ResourcesToImport=imports,
        # Nothing here uses the parameter. `sam deploy` keeps the value that a stack has.
        TemplateBody=json.dumps({"Parameters": {PARAMETER: {"Type": "String"}}, "Resources": resources}),
        Parameters=[{"ParameterKey": PARAMETER, "ParameterValue": secret_arn}],
    )
    patience = {"WaiterConfig": {"Delay": 5, "MaxAttempts": 120}}
    cloudformation.get_waiter("change_set_create_complete").wait(**change_set, **patience)
    cloudformation.execute_change_set(**change_set)
    cloudformation.get_waiter("stack_import_complete").wait(StackName=stack, **patience)
    print(f"The stack {stack} has {len(imports)} tables and knows their secret. Now deploy it.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stack", help="the name of the deleted stack")
    parser.add_argument("secret", nargs="?", help="its root secret's ARN; leave it out to list them")
    arguments = parser.parse_args()
    try:
        if not arguments.secret:
            sys.exit(f"Name the stack's root secret too. This region has:\n{root_secrets()}")
        import_tables(arguments.stack, whole_arn(arguments.stack, arguments.secret))
    except WaiterError as error:
        sys.exit(f"{error}\n{error.last_response.get('StatusReason', 'See the events of the stack.')}")
    except (BotoCoreError, ClientError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
