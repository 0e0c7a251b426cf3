//! The root secret, and whether it is the store's.

use latchkey_shared::{
    App, SecretString, aws,
    crypto::{DEMO_SECRET, RootSecret, is_demo_secret},
    internal::checkup::{SecretFit, secret_fit},
    settings::Variables,
};

use super::{Subject, finding::Finding, stack::Deployed};
use crate::stack::parameter;

pub const VARIABLE: &str = "LATCHKEY_SECRET";
const ARN: &str = "LATCHKEY_SECRET_ARN";
const NAME_THE_RIGHT_ONE: &str = "Do not overwrite this secret, which another stack may use. Deploy \
    with the store's own as ExistingSecretArn and EnableStartCheck=false, and then again with true";

/// None for a data folder that has none yet.
pub type Root = Result<Option<SecretString>, Finding>;

pub async fn read(subject: &Subject<'_>) -> Root {
    let (target, folder) = (subject.target, subject.target.folder());
    let secret: SecretString = match (subject.variable(VARIABLE), subject.stack) {
        (Some(text), _) => text.into(),
        (None, Some(stack)) => fetch(subject, stack).await?,
        (None, None) if folder.has_secret() => folder.read_secret().map_err(|error| {
            Finding::broken(format!("{error:#}"), "Make it a text file that this user may read")
        })?,
        (None, None) if target.demo => DEMO_SECRET.into(),
        (None, None) => return Ok(None),
    };
    if let Err(problem) = RootSecret::new(&secret) {
        let remedy = format!("{}. For a new store, take 64 random characters", put_back(subject));
        return Err(Finding::broken(format!("The root secret {problem}"), remedy)
            .with_command(earlier_versions(subject)));
    }
    if is_demo_secret(&secret) && !target.demo {
        let remedy = match subject.stack {
            Some(_) => "Replace it with 64 random characters",
            None => "Add --demo, or use a store and a secret of your own",
        };
        return Err(Finding::broken("The root secret is the demo's, which is public", remedy));
    }
    Ok(Some(secret))
}

async fn fetch(subject: &Subject<'_>, stack: &Deployed) -> Result<SecretString, Finding> {
    let arn = subject.variable(ARN);
    let arn = arn.ok_or_else(|| Finding::broken(format!("{ARN} is not set"), "Deploy again"))?;
    let read = aws::read_secret(&stack.aws, Variables::PROCESS, "it", &arn);
    subject.patience.ask(read).await.map_err(|why| {
        if why.says("InvalidRequestException") || why.says("ResourceNotFoundException") {
            let restore = format!("secretsmanager restore-secret --secret-id {arn}");
            return Finding::broken("The root secret has been deleted", "Restore it")
                .with_command(stack.aws_command(&restore));
        }
        why.finding("read the root secret", "secretsmanager:GetSecretValue")
    })
}

pub async fn check(subject: &Subject<'_>, root: &Root, app: Option<&App>) -> Finding {
    let (exists, app) = match (root, app) {
        (Err(finding), _) => return finding.clone(),
        (Ok(_), None) => return Finding::blocked("the store"),
        (Ok(secret), Some(app)) => (secret.is_some(), app),
    };
    // A secret that was named by mistake may be another stack's, which must not be overwritten.
    let was_named = subject.stack.and_then(|it| parameter(&it.description, "ExistingSecretArn"));
    let was_named = was_named.is_some_and(|arn| !arn.is_empty());
    let wrong = |message: &str| match was_named {
        true => Finding::broken(message, NAME_THE_RIGHT_ONE),
        false => {
            Finding::broken(message, put_back(subject)).with_command(earlier_versions(subject))
        }
    };
    let unfinished = |message: &str, remedy: &str, step: &str| {
        Finding::warning(message, remedy).with_command(subject.target.command(step))
    };
    match subject.patience.ask(secret_fit(app)).await {
        Err(why) => why.finding_in_store(
            "try the root secret on the stored data",
            "dynamodb:GetItem, dynamodb:Query and dynamodb:Scan",
        ),
        Ok(SecretFit::Untried) if !exists => {
            Finding::fine("There is no root secret yet, and the first start makes one")
        }
        Ok(_) if !exists => wrong("The store was written under a root secret, which is missing"),
        Ok(SecretFit::Fits) => Finding::fine("The root secret fits the store"),
        Ok(SecretFit::Untried) if was_named => Finding::warning(
            "Nothing was found in the store that shows whether ExistingSecretArn is its own secret",
            "Make sure that it is the deleted stack's, and that no other stack uses it",
        ),
        Ok(SecretFit::Untried) => {
            Finding::fine("The root secret is sound, and nothing was found to try it on")
        }
        Ok(SecretFit::Retired) => wrong("This root secret has been retired"),
        Ok(SecretFit::Foreign(part)) => {
            wrong(&format!("{part} was written under another root secret"))
        }
        Ok(SecretFit::RotationInterrupted) => {
            unfinished("A rotation was interrupted", "Run it again", "secret rotate")
        }
        Ok(SecretFit::AwaitsRetirement) => unfinished(
            "After a rotation, the old root secret still counts",
            "Retire it",
            "secret retire",
        ),
        Ok(SecretFit::RetirementInterrupted) => unfinished(
            "The old root secret is only partly retired",
            "Run that again",
            "secret retire",
        ),
    }
}

fn put_back(subject: &Subject) -> String {
    let place = match (subject.variable(VARIABLE), subject.stack) {
        (Some(_), _) => VARIABLE.to_owned(),
        (None, Some(_)) => "Secrets Manager, which keeps the version before this one".to_owned(),
        (None, None) => format!("the file `secret` in {}", subject.target.folder().location()),
    };
    format!("Put the store's own root secret into {place}")
}

fn earlier_versions(subject: &Subject) -> Option<String> {
    let words =
        format!("secretsmanager list-secret-version-ids --secret-id {}", subject.variable(ARN)?);
    Some(subject.stack?.aws_command(&words))
}
