//! The stack's status, and finding its parts.

use std::collections::{BTreeMap, HashMap};

use aws_config::SdkConfig;
use aws_sdk_cloudformation::types::{Stack as Description, StackResourceSummary};

use super::{
    asking::{Patience, Unanswered},
    finding::Finding,
    lambda,
};
use crate::{
    stack::{self, Stack, parameter, region},
    unheeded,
};

/// It runs during a deployment only, and is not one of Latchkey's programs.
const START_CHECK: &str = "StartCheckFunction";

pub struct Deployed {
    pub name: String,
    pub aws: SdkConfig,
    pub description: Description,
    /// Each function's name, by its logical id. It is empty if they could not be listed.
    pub functions: BTreeMap<String, String>,
    log_group: Option<String>,
    pub variables: HashMap<String, String>,
    /// Why `variables` has only the few that the outputs name.
    pub variables_unread: Option<Finding>,
}

impl Deployed {
    pub fn is_first_release(&self) -> bool {
        !self.functions.is_empty() && !self.functions.contains_key("OAuthFunction")
    }

    pub fn aws_command(&self, words: &str) -> String {
        aws_command(&self.aws, words)
    }

    pub fn logs_command(&self) -> Option<String> {
        Some(self.aws_command(&format!("logs tail {}", self.log_group.as_ref()?)))
    }

    pub fn upgrade_command(&self) -> String {
        format!("sam build && {}", self.deploy_command())
    }

    pub fn deploy_command(&self) -> String {
        format!("sam deploy --stack-name {} --region {}", self.name, region(&self.aws))
    }
}

pub fn aws_command(aws: &SdkConfig, words: &str) -> String {
    format!("aws {words} --region {}", region(aws))
}

pub async fn check(name: &str, patience: Patience) -> (Option<Deployed>, Vec<Finding>) {
    let look_up = async {
        let aws = stack::operators_config().await?;
        stack::look_up(&aws, name).await.map(|description| (aws, description))
    };
    let (aws, description) = match patience.ask(look_up).await {
        Ok(found) => found,
        Err(why) if why.says("does not exist") => {
            let remedy = "Check its name, and set AWS_REGION to the region that `sam deploy` showed, or deploy it";
            let command = "sam build && sam deploy".to_owned();
            return (None, vec![Finding::broken(why.0, remedy).with_command(command)]);
        }
        Err(why) => {
            return (None, vec![why.finding("find the stack", "cloudformation:DescribeStacks")]);
        }
    };
    let mut findings = vec![status(&aws, name, &description)];
    if parameter(&description, "EnableStartCheck") == Some("false") {
        findings.push(Finding::warning(
            "The start check is off, so a deployment can stop the functions or change the root secret unnoticed",
            "Deploy with EnableStartCheck=true",
        ));
    }
    let stack = match Stack::new(aws, name, &description) {
        Ok(stack) => stack,
        Err(error) => {
            // Until it has been created, a stack has no outputs.
            if findings[0].remedy.is_none() {
                findings = vec![Finding::broken(
                    format!("The stack {error}"),
                    "Name Latchkey's stack, or finish deploying this one",
                )];
            }
            return (None, findings);
        }
    };
    unheeded::beside_stack(false, &stack).ok();
    let resources = resources(&stack.aws, name, patience).await.unwrap_or_else(|why| {
        findings.push(why.finding("list its functions", "cloudformation:ListStackResources"));
        Vec::new()
    });
    let of_type = |kind: &str| -> BTreeMap<String, String> {
        let found = resources.iter().filter(|it| it.resource_type() == Some(kind)).cloned();
        found.filter_map(|it| it.logical_resource_id.zip(it.physical_resource_id)).collect()
    };
    let mut functions = of_type("AWS::Lambda::Function");
    functions.remove(START_CHECK);
    let (variables, variables_unread) =
        match lambda::variables(&stack.aws, &functions, patience).await {
            Ok(variables) => (variables, None),
            Err(finding) => (stack.variables, Some(finding)),
        };
    let deployed = Deployed {
        name: name.to_owned(),
        aws: stack.aws,
        description,
        functions,
        log_group: of_type("AWS::Logs::LogGroup").remove("FunctionLogs"),
        variables,
        variables_unread,
    };
    (Some(deployed), findings)
}

/// `DescribeStackResources` stops at 100, and with every feature on the stack has more.
async fn resources(
    aws: &SdkConfig,
    name: &str,
    patience: Patience,
) -> Result<Vec<StackResourceSummary>, Unanswered> {
    let request = aws_sdk_cloudformation::Client::new(aws).list_stack_resources().stack_name(name);
    patience.ask(request.into_paginator().items().send().try_collect()).await
}

fn status(aws: &SdkConfig, name: &str, description: &Description) -> Finding {
    let status = description.stack_status().map_or("", |status| status.as_str());
    let state = format!("The stack {name} is {status}");
    let command = |words| aws_command(aws, &format!("cloudformation {words} --stack-name {name}"));
    let failures = command("describe-stack-events")
        + r#" --query "StackEvents[?ends_with(ResourceStatus, 'FAILED')].[LogicalResourceId, ResourceStatusReason]""#;
    let is_only_imported =
        description.outputs().is_empty() && parameter(description, "ExistingSecretArn").is_some();
    match status {
        "CREATE_COMPLETE" | "UPDATE_COMPLETE" | "IMPORT_COMPLETE" => Finding::fine(state),
        "REVIEW_IN_PROGRESS" => Finding::broken(
            format!("{state}: its first deployment was never confirmed"),
            "Deploy again, and answer yes",
        ),
        "UPDATE_ROLLBACK_COMPLETE" if is_only_imported => Finding::broken(
            format!("{state}: the deployment after the import failed, so it has only tables"),
            "Read why it failed, mend that, and deploy again",
        )
        .with_command(failures),
        "UPDATE_ROLLBACK_COMPLETE" | "IMPORT_ROLLBACK_COMPLETE" => Finding::warning(
            format!("{state}: the last deployment failed, and the one before it runs"),
            "Read why it failed, mend that, and deploy again",
        )
        .with_command(failures),
        "ROLLBACK_COMPLETE" => Finding::broken(
            format!("{state}: it was never created, and cannot be updated"),
            "Read why it failed, mend that, remove it with `sam delete`, and deploy again",
        )
        .with_command(failures),
        "UPDATE_ROLLBACK_FAILED" => Finding::broken(
            format!("{state}, and takes no deployment"),
            "Mend what its events name, and let the rollback go on",
        )
        .with_command(command("continue-update-rollback")),
        _ if status.ends_with("_IN_PROGRESS") => Finding::warning(
            format!("{state}, so the other findings may not last"),
            "Check again once that has ended",
        ),
        _ => Finding::broken(state, "Read what failed, mend that, and try again")
            .with_command(failures),
    }
}
