//! The tables. All have the string keys `pk` and `sk`; `template.yaml` declares the same.

use std::time::Duration;

use aws_sdk_dynamodb::{
    error::BuildError,
    operation::create_table::builders::CreateTableFluentBuilder,
    types::{
        AttributeDefinition, BillingMode, GlobalSecondaryIndex, KeySchemaElement, KeyType,
        PointInTimeRecoveryStatus, Projection, ProjectionType, ScalarAttributeType,
        TableDescription, TableStatus, TimeToLiveSpecification, TimeToLiveStatus,
    },
};
use strum::VariantArray;

use super::{
    Key, Store,
    retry::{repeating, repeating_unless},
};
use crate::{Call, Error, Result};

pub const TTL_ATTRIBUTE: &str = "expires_at";
pub const AUDIT_BY_USER: &str = "by-user";

const CREATION_POLL: Duration = Duration::from_millis(250);
const CREATION_POLLS: u32 = 240;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, VariantArray, strum::IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Table {
    Users,
    Names,
    Sessions,
    RequestTokens,
    ApiKeys,
    RateLimits,
    Revocations,
    System,
    Audit,
    Billing,
    Webhooks,
}

impl Table {
    pub const ALL: &[Self] = Self::VARIANTS;

    pub fn suffix(self) -> &'static str {
        self.into()
    }

    pub fn has_ttl(self) -> bool {
        !matches!(self, Self::Users | Self::Names | Self::System)
    }
}

/// How a table that DynamoDB describes compares with the one that Latchkey needs.
pub enum Layout {
    Right,
    Missing,
    /// With DynamoDB's word for its state.
    OutOfService(String),
    WrongKeys,
    LacksIndex,
}

impl Layout {
    fn of(table: Table, found: &TableDescription) -> Self {
        let is_text = |name: &str| {
            let mut all = found.attribute_definitions().iter();
            all.any(|it| it.attribute_name == name && it.attribute_type == ScalarAttributeType::S)
        };
        let is_keyed_by = |keys: &[KeySchemaElement], partition: &str| {
            [(partition, KeyType::Hash), ("sk", KeyType::Range)].iter().all(|(name, role)| {
                is_text(name)
                    && keys.iter().any(|key| key.attribute_name == *name && key.key_type == *role)
            })
        };
        let has_index = found.global_secondary_indexes().iter().any(|index| {
            index.index_name() == Some(AUDIT_BY_USER)
                && is_keyed_by(index.key_schema(), "subject")
                && index.projection().and_then(Projection::projection_type)
                    == Some(&ProjectionType::All)
        });
        match found.table_status() {
            Some(status) if ![TableStatus::Active, TableStatus::Updating].contains(status) => {
                Self::OutOfService(status.as_str().to_owned())
            }
            _ if !is_keyed_by(found.key_schema(), "pk") => Self::WrongKeys,
            _ if table == Table::Audit && !has_index => Self::LacksIndex,
            _ => Self::Right,
        }
    }
}

impl Store {
    #[doc(hidden)]
    pub fn layout(&self, table: Table) -> Call<'_, Layout> {
        Box::pin(async move {
            let request = self.client.describe_table().table_name(self.table_name(table));
            let send = || request.clone().send();
            let reply = repeating_unless(send, |e| e.is_resource_not_found_exception()).await?;
            let found = reply.and_then(|reply| reply.table);
            Ok(found.map_or(Layout::Missing, |found| Layout::of(table, &found)))
        })
    }

    /// The attribute by which DynamoDB deletes the table's items, if it does.
    #[doc(hidden)]
    pub fn ttl_attribute(&self, table: Table) -> Call<'_, Option<String>> {
        Box::pin(async move {
            let request = self.client.describe_time_to_live().table_name(self.table_name(table));
            let ttl = repeating(|| request.clone().send()).await?.time_to_live_description;
            let on = [Some(TimeToLiveStatus::Enabled), Some(TimeToLiveStatus::Enabling)];
            Ok(ttl
                .filter(|it| on.contains(&it.time_to_live_status))
                .and_then(|it| it.attribute_name))
        })
    }

    #[doc(hidden)]
    pub fn has_backups(&self, table: Table) -> Call<'_, bool> {
        Box::pin(async move {
            let request = self.client.describe_continuous_backups();
            let request = request.table_name(self.table_name(table));
            let backups =
                repeating(|| request.clone().send()).await?.continuous_backups_description;
            let status = backups.and_then(|it| {
                it.point_in_time_recovery_description?.point_in_time_recovery_status
            });
            Ok(status == Some(PointInTimeRecoveryStatus::Enabled))
        })
    }

    /// For local stores. On AWS the template owns the tables. Several callers may do this at once.
    pub fn create_missing_tables(&self) -> Call<'_, ()> {
        Box::pin(async move {
            for &table in Table::ALL {
                if self.is_ready(table).await? {
                    continue;
                }
                let is_ours = self.create(table).await?;
                self.wait_for(table).await?;
                if is_ours && table.has_ttl() {
                    self.enable_ttl(table).await?;
                }
            }
            Ok(())
        })
    }

    /// Whether there is a store here at all.
    #[doc(hidden)]
    pub fn exists(&self) -> Call<'_, bool> {
        Box::pin(self.is_ready(Table::Users))
    }

    /// To a read, a table that is still being created is as absent as a missing one.
    pub(crate) async fn is_ready(&self, table: Table) -> Result<bool> {
        let request = self.client.get_item().table_name(self.table_name(table));
        let request = request.set_key(Some(Key::single(table, "-").attributes()));
        let send = || request.clone().send();
        Ok(repeating_unless(send, |e| e.is_resource_not_found_exception()).await?.is_some())
    }

    /// Says whether it was this call that made the table.
    async fn create(&self, table: Table) -> Result<bool> {
        let request = self.definition(table).map_err(Error::unavailable)?;
        let send = || request.clone().send();
        Ok(repeating_unless(send, |e| e.is_resource_in_use_exception()).await?.is_some())
    }

    async fn wait_for(&self, table: Table) -> Result<()> {
        for _ in 0..CREATION_POLLS {
            if self.is_ready(table).await? {
                return Ok(());
            }
            tokio::time::sleep(CREATION_POLL).await;
        }
        Err(Error::unavailable(format!(
            "DynamoDB: {} is still being created",
            self.table_name(table)
        )))
    }

    async fn enable_ttl(&self, table: Table) -> Result<()> {
        let ttl = TimeToLiveSpecification::builder().attribute_name(TTL_ATTRIBUTE).enabled(true);
        let request = self.client.update_time_to_live().table_name(self.table_name(table));
        let request = request.time_to_live_specification(ttl.build().map_err(Error::unavailable)?);
        repeating(|| request.clone().send()).await.map(drop)
    }

    fn definition(&self, table: Table) -> Result<CreateTableFluentBuilder, BuildError> {
        let attribute = |name| {
            AttributeDefinition::builder()
                .attribute_name(name)
                .attribute_type(ScalarAttributeType::S)
                .build()
        };
        let key =
            |name, role| KeySchemaElement::builder().attribute_name(name).key_type(role).build();
        let request = self
            .client
            .create_table()
            .table_name(self.table_name(table))
            .billing_mode(BillingMode::PayPerRequest)
            .attribute_definitions(attribute("pk")?)
            .attribute_definitions(attribute("sk")?)
            .key_schema(key("pk", KeyType::Hash)?)
            .key_schema(key("sk", KeyType::Range)?);
        if table != Table::Audit {
            return Ok(request);
        }
        let by_user = GlobalSecondaryIndex::builder()
            .index_name(AUDIT_BY_USER)
            .key_schema(key("subject", KeyType::Hash)?)
            .key_schema(key("sk", KeyType::Range)?)
            .projection(Projection::builder().projection_type(ProjectionType::All).build());
        Ok(request
            .attribute_definitions(attribute("subject")?)
            .global_secondary_indexes(by_user.build()?))
    }
}
