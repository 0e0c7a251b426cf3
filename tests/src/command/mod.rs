//! The `latchkey` command.

mod data_folders;
mod transfer;
mod usage;
