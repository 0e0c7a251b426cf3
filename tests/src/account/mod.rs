//! What users do for themselves.

mod mail_delivery;
mod mailed_links;
mod names;
mod passkeys;
mod second_factor;
mod self_service;
