//! How the product looks to its users.

use super::{SettingError, Variables, values};
use crate::base::names;

#[derive(Clone)]
#[non_exhaustive]
pub struct Branding {
    pub name: String,
    /// A `data:image/` URI or a URL.
    pub logo: Option<String>,
    /// Red, green and blue.
    pub color: [u8; 3],
}

impl Branding {
    pub(super) fn read(env: Variables) -> Result<Self, SettingError> {
        let name = |text: &str| {
            names::label(text).map_err(|_| "must be 1 to 100 visible characters".to_owned())
        };
        Ok(Self {
            name: env.or("LATCHKEY_PRODUCT_NAME", "Latchkey", name)?,
            logo: env.optional("LATCHKEY_LOGO", logo)?,
            color: env.or("LATCHKEY_BRAND_COLOR", [0x2f, 0x55, 0xd4], color)?,
        })
    }
}

fn logo(text: &str) -> Result<String, String> {
    if text.starts_with("data:image/") {
        return Ok(text.to_owned());
    }
    values::url(text).map(String::from).map_err(|_| "must be a data:image/ URI or a URL".to_owned())
}

fn color(text: &str) -> Result<[u8; 3], String> {
    let digits = text.trim_start_matches('#');
    let digits: String = if digits.len() == 3 {
        digits.chars().flat_map(|digit| [digit; 2]).collect()
    } else {
        digits.to_owned()
    };
    let bytes = data_encoding::HEXLOWER_PERMISSIVE.decode(digits.as_bytes()).ok();
    bytes
        .and_then(|bytes| bytes.try_into().ok())
        .ok_or_else(|| "must be a colour such as #2f55d4".to_owned())
}
