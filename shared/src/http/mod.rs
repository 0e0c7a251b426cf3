//! What all functions share about HTTP: who is calling, reading bodies, and the edge that every
//! request passes.

pub mod address;
mod api;
mod caller;
mod cookies;
mod edge;
mod extract;
pub mod headers;
mod reply;

pub use api::{Api, ErrorShape};
pub use caller::{Caller, Gateway};
pub use extract::{JsonBody, Paging, PathParams, QueryParams, from_fields, parse_json};
pub use reply::{Failure, Identity, KeyList, KeyReply, LoginReply, SessionList, Success};
