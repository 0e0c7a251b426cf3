//! Whether the webhooks' secrets open, for `latchkey doctor`.

use crate::{App, Result, platform::store::Table};

pub(crate) async fn each_opens(app: &App) -> Result<Vec<bool>> {
    let mut outcomes = Vec::new();
    // The first release has no such table.
    if app.store.is_ready(Table::Webhooks).await? {
        // Fetched here, so that below only a seal can fail.
        app.root_secret().await?;
        for webhook in super::stored(app).await?.webhooks {
            outcomes.push(super::secret::open(app, &webhook).await.is_ok());
        }
    }
    Ok(outcomes)
}
