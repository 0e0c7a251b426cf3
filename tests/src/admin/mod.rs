//! What admins do through the API.

mod audit;
mod users;
