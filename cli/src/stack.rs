//! Finding a deployed stack's tables and secret from its outputs.

use std::collections::HashMap;

use anyhow::{Context, Result, anyhow, ensure};
use aws_config::{BehaviorVersion, SdkConfig};
use aws_sdk_cloudformation::error::{DisplayErrorContext, ProvideErrorMetadata};
use latchkey_shared::outbound;

pub struct Stack {
    pub aws: SdkConfig,
    /// The settings that the stack's functions have.
    pub variables: HashMap<String, String>,
    /// Apart, since only `serve` needs them, and bad ones must not keep an operator out.
    pub route_rules: Option<String>,
}

impl Stack {
    /// Credentials and region come from where the AWS CLI finds them.
    pub async fn describe(name: &str) -> Result<Self> {
        let aws = aws_config::defaults(BehaviorVersion::latest())
            .http_client(outbound::sdk_client())
            .load()
            .await;
        ensure!(
            aws.region().is_some(),
            "no AWS region is set: set AWS_REGION, or choose a profile with AWS_PROFILE"
        );
        let reply = aws_sdk_cloudformation::Client::new(&aws)
            .describe_stacks()
            .stack_name(name)
            .send()
            .await;
        let reply = reply.map_err(|error| match error.message() {
            Some(message) => anyhow!("cannot read the stack {name}: {message}"),
            None => anyhow!("cannot read the stack {name}: {}", DisplayErrorContext(&error)),
        })?;
        let output = |key: &str| {
            let outputs = reply.stacks().iter().flat_map(|stack| stack.outputs());
            let found = outputs
                .into_iter()
                .find(|output| output.output_key() == Some(key))
                .and_then(|output| output.output_value());
            found.with_context(|| format!("{name} is not a Latchkey stack: it has no output {key}"))
        };
        let mut pairs = vec![
            ("LATCHKEY_TABLE_PREFIX", output("TablePrefix")?),
            ("LATCHKEY_SECRET_ARN", output("SecretArn")?),
        ];
        pairs.extend(
            output("CommandSettings")
                .unwrap_or_default()
                .split(' ')
                .filter_map(|pair| pair.split_once('=')),
        );
        let variables =
            pairs.into_iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
        let mut parameters = reply.stacks().iter().flat_map(|stack| stack.parameters());
        let route_rules = parameters
            .find(|parameter| parameter.parameter_key() == Some("RouteRules"))
            .and_then(|parameter| Some(parameter.parameter_value()?.trim().to_owned()));
        Ok(Self { aws, variables, route_rules })
    }
}
