/// A browser's name for a user agent, and anything else as it is.
pub fn short_name(device: &str) -> &str {
    // Each claims to be those after it too.
    const BROWSERS: [(&str, &str); 6] = [
        ("Edg", "Edge"),
        ("OPR/", "Opera"),
        ("Firefox/", "Firefox"),
        ("CriOS/", "Chrome"),
        ("Chrome/", "Chrome"),
        ("Safari/", "Safari"),
    ];
    let known =
        BROWSERS.iter().find(|(mark, _)| device.starts_with("Mozilla/") && device.contains(mark));
    known.map_or(device, |(_, name)| name)
}
