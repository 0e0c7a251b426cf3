//! Reading credentials from headers. These work on bytes, so that one stray non-ASCII cookie does
//! not hide the others.

use axum::http::{HeaderMap, header};

/// Browsers can hold one name under several paths or domains. Each costs a read, so only so many count.
const SAME_NAME_COOKIES: usize = 3;

pub fn cookies<'a>(headers: &'a HeaderMap, name: &str) -> Vec<&'a str> {
    let pairs = headers
        .get_all(header::COOKIE)
        .iter()
        .flat_map(|value| value.as_bytes().split(|&b| b == b';'));
    pairs
        .filter_map(|pair| str::from_utf8(pair).ok()?.split_once('='))
        .filter(|(key, _)| key.trim_ascii() == name)
        .map(|(_, value)| value.trim_ascii().trim_matches('"'))
        .filter(|value| !value.is_empty())
        .take(SAME_NAME_COOKIES)
        .collect()
}

pub fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    str::from_utf8(headers.get(name)?.as_bytes())
        .ok()
        .map(str::trim)
        .filter(|text| !text.is_empty())
}

pub fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = text(headers, "authorization")?.split_once([' ', '\t'])?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}
