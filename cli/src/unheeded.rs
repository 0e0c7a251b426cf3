//! Variables that are set but would have no effect. Each is named, and `serve` stops rather than run
//! without one that may guard something.

use anyhow::{Result, ensure};
use latchkey_shared::settings::{Variables, values};

use crate::{demo, stack::Stack};

pub const ROUTE_RULES: &str = "LATCHKEY_ROUTE_RULES";
const SETTINGS_SECRET: &str = "LATCHKEY_SETTINGS_SECRET_ARN";

fn given(name: &str) -> Option<String> {
    let value = (Variables::PROCESS.0)(name)?;
    Some(value.trim().to_owned()).filter(|value| !value.is_empty())
}

pub fn warn(name: &str, why: &str) {
    if given(name).is_some() {
        eprintln!("warning: {name} has no effect: {why}");
    }
}

pub fn beside_local_store(is_serving: bool, is_demo: bool) -> Result<()> {
    let why = "only the functions read Secrets Manager";
    ensure!(
        !is_serving || given(SETTINGS_SECRET).is_none(),
        "{SETTINGS_SECRET} would have no effect, as {why}: unset it, and give its settings as variables"
    );
    warn(SETTINGS_SECRET, why);
    warn("LATCHKEY_SECRET_ARN", &format!("{why}; set LATCHKEY_SECRET, or use --stack"));
    warn("AWS_ENDPOINT_URL_DYNAMODB", "the command takes --dynamodb-endpoint");
    if is_serving && !is_demo {
        warn(demo::KEY_SETTING, "it needs --demo");
    }
    let open_setup = "LATCHKEY_OPEN_SETUP";
    if is_serving
        && is_demo
        && Variables::PROCESS.optional(open_setup, values::flag)? == Some(false)
    {
        warn(open_setup, "--demo opens the setup");
    }
    Ok(())
}

pub fn beside_stack(is_serving: bool, stack: &Stack) -> Result<()> {
    let why = "with --stack, settings come from the stack";
    let is_setting = |name: &str| {
        ["LATCHKEY_", "TMDB_API_"].iter().any(|prefix| name.starts_with(prefix))
            || ["JWT_SECRET", "SESSION_DURATION", demo::KEY_SETTING].contains(&name)
    };
    for name in std::env::vars_os().filter_map(|(name, _)| name.into_string().ok()) {
        if is_setting(&name)
            && given(&name).is_some_and(|value| stack.variables.get(&name) != Some(&value))
        {
            ensure!(
                !is_serving || ![ROUTE_RULES, SETTINGS_SECRET].contains(&name.as_str()),
                "{name} would have no effect, as {why}: unset it"
            );
            warn(&name, why);
        }
    }
    Ok(())
}
