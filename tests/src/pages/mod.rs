//! The hosted pages.

mod basics;
mod destinations;
mod forms;
mod permissions;
