//! The template, and the functions as Lambda runs them.

mod lambda;
mod template;
mod thaw;
