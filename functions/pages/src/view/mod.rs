pub mod expired;
pub mod form;
pub mod frame;
pub mod text;
