use std::net::IpAddr;

/// Who acts.
#[derive(Clone)]
pub struct Actor {
    pub(crate) name: Option<String>,
    pub(crate) address: Option<IpAddr>,
    pub(crate) via: &'static str,
    pub(crate) has_only_a_key: bool,
}

impl Actor {
    /// Someone with access to the tables, using the `latchkey` command.
    pub fn operator(name: Option<String>) -> Self {
        Self { name, address: None, via: "command", has_only_a_key: false }
    }

    pub(crate) fn is_operator(&self) -> bool {
        self.via == "command"
    }
}
