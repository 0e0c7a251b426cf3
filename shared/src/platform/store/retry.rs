//! Retries, in place of the SDK's: those skip transaction conflicts, and hide whether an earlier
//! attempt may have been applied.

use std::time::Duration;

use aws_sdk_dynamodb::error::{ProvideErrorMetadata, SdkError};

use crate::{
    Error, Result,
    base::{crypto, error::chain},
    platform::outbound,
};

const ATTEMPTS_WHEN_BROKEN: u32 = 3;
const ATTEMPTS_WHEN_BUSY: u32 = 8;

#[derive(Default)]
pub(super) struct Retry {
    attempts: u32,
    broken: u32,
}

impl Retry {
    /// Whether an attempt failed in a way that leaves its effect unknown.
    pub fn in_doubt(&self) -> bool {
        self.broken > 0
    }

    /// Waits before another attempt, or gives up.
    pub async fn after<E>(&mut self, error: SdkError<E>) -> Result<()>
    where
        E: ProvideErrorMetadata + std::error::Error + 'static,
    {
        let cause = chain(&error);
        if matches!(error, SdkError::TimeoutError(_)) {
            // A connection that was dropped on the way gives no error, and nor would the next.
            outbound::retire_connections();
        }
        match error.code() {
            Some(
                "ProvisionedThroughputExceededException"
                | "RequestLimitExceeded"
                | "ThrottlingException"
                | "TransactionCanceledException"
                | "TransactionConflictException"
                | "TransactionInProgressException",
            ) => {}
            Some(_)
                if error.raw_response().is_some_and(|reply| reply.status().is_client_error()) =>
            {
                return Err(give_up(&cause));
            }
            _ => self.broken += 1,
        }
        self.again(&cause).await
    }

    pub async fn again(&mut self, cause: &str) -> Result<()> {
        self.attempts += 1;
        if self.broken >= ATTEMPTS_WHEN_BROKEN || self.attempts >= ATTEMPTS_WHEN_BUSY {
            return Err(give_up(cause));
        }
        pause(self.attempts).await;
        Ok(())
    }
}

fn give_up(cause: &str) -> Error {
    Error::unavailable(format!("DynamoDB: {cause}"))
}

/// Sends a request that is safe to repeat.
pub(super) async fn repeating<T, E, F>(send: impl Fn() -> F) -> Result<T>
where
    F: Future<Output = Result<T, SdkError<E>>>,
    E: ProvideErrorMetadata + std::error::Error + 'static,
{
    let mut retry = Retry::default();
    loop {
        match send().await {
            Ok(output) => return Ok(output),
            Err(error) => retry.after(error).await?,
        }
    }
}

/// As [`repeating`], but gives nothing for a refusal that is itself an answer.
pub(super) async fn repeating_unless<T, E, F>(
    send: impl Fn() -> F,
    is_an_answer: fn(&E) -> bool,
) -> Result<Option<T>>
where
    F: Future<Output = Result<T, SdkError<E>>>,
    E: ProvideErrorMetadata + std::error::Error + 'static,
{
    repeating(|| async {
        match send().await {
            Err(error) if error.as_service_error().is_some_and(is_an_answer) => Ok(None),
            outcome => outcome.map(Some),
        }
    })
    .await
}

/// Exponential back-off with full jitter, up to 128 ms.
pub(crate) async fn pause(attempt: u32) {
    let [jitter] = crypto::random();
    let ceiling_micros = 2000_u64 << attempt.min(6);
    tokio::time::sleep(Duration::from_micros(ceiling_micros * u64::from(jitter) / 255)).await;
}
