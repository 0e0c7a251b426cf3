//! Facts about a store as a whole.

use serde::{Deserialize, Serialize};

use super::{Key, Record, Store, Table, Write};
use crate::Result;

#[derive(Serialize, Deserialize)]
struct Mark {
    name: String,
    value: String,
}

fn key(name: &str) -> Key {
    Key::new(Table::System, "mark", name)
}

impl Record for Mark {
    fn key(&self) -> Key {
        key(&self.name)
    }
}

impl Store {
    pub async fn mark(&self, name: &str) -> Result<Option<String>> {
        Ok(self.get::<Mark>(&key(name)).await?.map(|mark| mark.value))
    }

    pub(crate) async fn replace_mark(&self, name: &str, value: &str) -> Result<()> {
        self.put(&Mark { name: name.to_owned(), value: value.to_owned() }).await
    }

    /// Sets a mark unless it is set, and says whether it now has this value.
    pub async fn claim_mark(&self, name: &str, value: &str) -> Result<bool> {
        let mark = Mark { name: name.to_owned(), value: value.to_owned() };
        let claimed = self.write(Write::create(&mark)?).await?.applied();
        Ok(claimed || self.mark(name).await?.as_deref() == Some(value))
    }
}
