//! The siteverify protocol of reCAPTCHA, which hCaptcha and Turnstile speak too.

use axum::http::{Request, header};
use secrecy::ExposeSecret;

use crate::{App, Error, Result, app::Caller, platform::outbound};

/// Passes if no reCAPTCHA secret is set.
pub async fn verify(app: &App, caller: &Caller, token: Option<&str>) -> Result<()> {
    let Some(settings) = &app.settings.recaptcha else { return Ok(()) };
    let token = token.filter(|token| !token.is_empty()).ok_or(Error::CaptchaRequired)?;
    let form = form_urlencoded::Serializer::new(String::new())
        .extend_pairs([("secret", settings.secret.expose_secret()), ("response", token)])
        .extend_pairs(caller.address.map(|address| ("remoteip", address.to_string())))
        .finish();
    let request = Request::post(&settings.url)
        .header(header::CONTENT_TYPE, "application/x-www-form-urlencoded");
    let (status, reply) = outbound::call_json("reCAPTCHA", request, form).await?;

    let codes = reply["error-codes"].as_array().into_iter().flatten();
    if codes.filter_map(|code| code.as_str()).any(|code| code.ends_with("-secret")) {
        return Err(Error::unavailable("reCAPTCHA refuses LATCHKEY_RECAPTCHA_SECRET"));
    }
    match reply["success"].as_bool() {
        Some(true) if status.is_success() => match reply["score"].as_f64() {
            Some(score) if score < settings.min_score => Err(Error::CaptchaRequired),
            _ => Ok(()),
        },
        Some(false) => Err(Error::CaptchaRequired),
        _ => Err(Error::unavailable("reCAPTCHA gave no verdict")),
    }
}
