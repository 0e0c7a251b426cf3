//! Stored values, as people read them.

/// `2026-03-03 12:00 UTC`, from RFC 3339.
pub fn minute(time: &str) -> String {
    format!("{} UTC", time.get(..16).unwrap_or(time).replace('T', " "))
}

/// The name of a session's device: the browser's name, or any other user agent as it is.
pub fn device_name(user_agent: Option<&str>) -> &str {
    // The order matters: Edge also says "Chrome/", and Chrome also says "Safari/".
    const BROWSERS: [(&str, &str); 6] = [
        ("Edg", "Edge"),
        ("OPR/", "Opera"),
        ("Firefox/", "Firefox"),
        ("CriOS/", "Chrome"),
        ("Chrome/", "Chrome"),
        ("Safari/", "Safari"),
    ];
    let Some(device) = user_agent else { return "Unknown device" };
    let known =
        BROWSERS.iter().find(|(mark, _)| device.starts_with("Mozilla/") && device.contains(mark));
    known.map_or(device, |(_, name)| name)
}
