use std::net::IpAddr;

/// Who acts.
#[derive(Clone)]
pub struct Actor {
    pub(crate) name: Option<String>,
    pub(crate) address: Option<IpAddr>,
    pub(crate) via: Via,
    pub(crate) has_only_a_key: bool,
}

impl Actor {
    /// Someone with access to the tables, using the `latchkey` command.
    pub fn operator(name: Option<String>) -> Self {
        Self { name, address: None, via: Via::Command, has_only_a_key: false }
    }

    pub(crate) fn is_operator(&self) -> bool {
        matches!(self.via, Via::Command)
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Via {
    Command,
    /// A function, by its name.
    Api(&'static str),
}

impl Via {
    pub fn name(self) -> &'static str {
        match self {
            Self::Command => "command",
            Self::Api(name) => name,
        }
    }
}
