pub const ADMIN_SCOPE: &str = "admin";

pub fn is_scope(text: &str) -> bool {
    (1..=64).contains(&text.len())
        && text.bytes().all(|b| b.is_ascii_alphanumeric() || b":._-/".contains(&b))
}
