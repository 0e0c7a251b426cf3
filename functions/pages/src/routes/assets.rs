//! The style sheet, logo and scripts. The first two take the brand's colour.

use axum::{extract::State, http::header, response::IntoResponse, routing::get};
use latchkey_shared::App;

use super::Routes;

pub fn routes() -> Routes {
    Routes::new()
        .route("/assets/style.css", get(style))
        .route("/assets/logo.svg", get(logo))
        .route(
            "/assets/form.js",
            get(async || asset("text/javascript", include_str!("../../assets/form.js").to_owned())),
        )
        .route(
            "/assets/passkey.js",
            get(async || {
                asset("text/javascript", include_str!("../../assets/passkey.js").to_owned())
            }),
        )
}

fn asset(content_type: &'static str, body: String) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, content_type), (header::CACHE_CONTROL, "public, max-age=600")], body)
}

/// The brand's colour, and whichever of black and white has more contrast on it.
fn colors(app: &App) -> (String, &'static str) {
    let [red, green, blue] = app.settings.branding.color;
    let linear = |channel: u8| (f64::from(channel) / 255.0).powf(2.2);
    let luminance = 0.2126 * linear(red) + 0.7152 * linear(green) + 0.0722 * linear(blue);
    (format!("#{red:02x}{green:02x}{blue:02x}"), if luminance > 0.179 { "#000" } else { "#fff" })
}

async fn style(State(app): State<App>) -> impl IntoResponse {
    let (brand, on_brand) = colors(&app);
    asset(
        "text/css",
        format!(
            ":root {{ --brand: {brand}; --on-brand: {on_brand}; }}\n{}",
            include_str!("../../assets/style.css")
        ),
    )
}

async fn logo(State(app): State<App>) -> impl IntoResponse {
    let (brand, on_brand) = colors(&app);
    asset(
        "image/svg+xml",
        format!(include_str!("../../assets/logo.svg"), brand = brand, on_brand = on_brand),
    )
}
