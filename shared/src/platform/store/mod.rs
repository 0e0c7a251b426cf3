//! DynamoDB, as the rules see it: typed records, consistent reads, and conditional writes whose
//! outcome is known. An expired item is absent, whether or not TTL has deleted it.

mod marks;
mod read;
mod retry;
mod schema;
pub(crate) mod timeline;
mod write;

use std::collections::HashMap;

use aws_config::{SdkConfig, retry::RetryConfig, timeout::TimeoutConfig};
use aws_sdk_dynamodb::{Client, types::AttributeValue};
use serde::{Serialize, de::DeserializeOwned};

pub(crate) use read::{Items, Query};
pub(crate) use retry::pause;
pub use schema::{AUDIT_BY_USER, TTL_ATTRIBUTE, Table};
pub(crate) use write::Write;

use crate::{Error, Result, base::clock::Clock, settings::Settings};

/// The version of the stored format, written on every record.
pub const FORMAT: u64 = 1;

type Item = HashMap<String, AttributeValue>;

pub struct Store {
    client: Client,
    table_prefix: String,
    clock: Clock,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    table: Table,
    partition: String,
    sort: String,
}

pub(crate) trait Record: Serialize + DeserializeOwned {
    fn key(&self) -> Key;
}

impl Key {
    pub fn new(table: Table, partition: impl ToString, sort: impl Into<String>) -> Self {
        Self { table, partition: partition.to_string(), sort: sort.into() }
    }

    /// The key of an item that is alone in its partition.
    pub fn single(table: Table, partition: impl ToString) -> Self {
        Self::new(table, partition, "-")
    }

    fn attributes(&self) -> Item {
        Item::from([
            ("pk".to_owned(), AttributeValue::S(self.partition.clone())),
            ("sk".to_owned(), AttributeValue::S(self.sort.clone())),
        ])
    }
}

impl Store {
    pub(crate) fn new(aws: &SdkConfig, settings: &Settings, clock: Clock) -> Self {
        let timeouts = TimeoutConfig::builder().operation_attempt_timeout(settings.store_timeout);
        let mut config = aws_sdk_dynamodb::config::Builder::from(aws)
            .retry_config(RetryConfig::disabled())
            .timeout_config(timeouts.build());
        if let Some(endpoint) = &settings.dynamodb_endpoint {
            config = config.endpoint_url(endpoint.as_str().trim_end_matches('/'));
        }
        Self {
            client: Client::from_conf(config.build()),
            table_prefix: settings.table_prefix.clone(),
            clock,
        }
    }

    pub fn table_name(&self, table: Table) -> String {
        format!("{}-{}", self.table_prefix, table.suffix())
    }

    fn decode<T: DeserializeOwned>(&self, item: Item) -> Result<Option<T>> {
        if number(&item, "format").is_some_and(|format| format > FORMAT) {
            return Err(Error::unavailable(
                "an item was written by a newer Latchkey: upgrade this one",
            ));
        }
        if number(&item, TTL_ATTRIBUTE).is_some_and(|expiry| expiry <= self.clock.seconds()) {
            return Ok(None);
        }
        // serde's message could quote a stored hash.
        let malformed =
            |_| Error::unavailable(format!("a stored {} is malformed", std::any::type_name::<T>()));
        serde_dynamo::from_item(item).map(Some).map_err(malformed)
    }
}

fn number(item: &Item, attribute: &str) -> Option<u64> {
    item.get(attribute)?.as_n().ok()?.parse().ok()
}

fn text<'a>(item: &'a Item, attribute: &str) -> Option<&'a str> {
    Some(item.get(attribute)?.as_s().ok()?)
}
