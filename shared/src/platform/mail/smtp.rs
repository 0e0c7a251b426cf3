//! SMTP, a command at a time: `lettre`'s transport does not say which one the server refused.

use lettre::{
    Address,
    transport::smtp::{
        Error, SMTP_PORT, SUBMISSION_PORT, SUBMISSIONS_PORT,
        authentication::{Credentials, DEFAULT_MECHANISMS},
        client::{AsyncSmtpConnection, Certificate, TlsParameters},
        commands::{Data, Mail, Rcpt},
        extension::{ClientId, Extension, MailBodyParameter, MailParameter},
    },
};
use percent_encoding::percent_decode_str;
use url::Url;

use super::{Delivery, Failure, ses};

pub(super) async fn send(
    url: &str,
    from: &Address,
    to: &Address,
    message: &[u8],
) -> Result<Delivery, Failure> {
    let mut connection = connect(&Url::parse(url)?).await?;
    let outcome = hand_over(&mut connection, from, to, message).await;
    connection.abort().await;
    outcome
}

async fn connect(url: &Url) -> Result<AsyncSmtpConnection, Failure> {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let tls = || tls_parameters(host);
    let starttls = url.query_pairs().find(|(name, _)| name == "tls").map(|(_, value)| value);
    let (port, wrapper, starttls) = match (url.scheme(), starttls.as_deref()) {
        ("smtps", _) => (SUBMISSIONS_PORT, Some(tls()?), None),
        (_, None) => (SMTP_PORT, None, None),
        (_, Some(mode @ ("required" | "opportunistic"))) => (SUBMISSION_PORT, None, Some(mode)),
        _ => return Err("`tls` in LATCHKEY_SMTP_URL must be required or opportunistic".into()),
    };
    let hello = match url.path().trim_matches('/') {
        "" => ClientId::default(),
        name => ClientId::Domain(name.to_owned()),
    };
    let server = (host, url.port().unwrap_or(port));
    let mut connection =
        AsyncSmtpConnection::connect_tokio1(server, None, &hello, wrapper, None).await?;
    if starttls.is_some_and(|mode| mode == "required" || connection.can_starttls()) {
        connection.starttls(tls()?, &hello).await?;
    }
    if let Some(password) = url.password() {
        let decode = |text| percent_decode_str(text).decode_utf8().map(String::from);
        let credentials = Credentials::new(decode(url.username())?, decode(password)?);
        connection.auth(DEFAULT_MECHANISMS, &credentials).await?;
    }
    Ok(connection)
}

/// Trusts the same roots as the HTTPS client.
fn tls_parameters(host: &str) -> Result<TlsParameters, Error> {
    let bundle = std::env::var_os("AWS_CA_BUNDLE").and_then(|file| std::fs::read(file).ok());
    let roots = bundle.and_then(|pem| Certificate::from_pem(&pem).ok());
    let builder = TlsParameters::builder(host.to_owned());
    roots.into_iter().fold(builder, |builder, roots| builder.add_root_certificate(roots)).build()
}

async fn hand_over(
    connection: &mut AsyncSmtpConnection,
    from: &Address,
    to: &Address,
    message: &[u8],
) -> Result<Delivery, Failure> {
    let offers = |extension| connection.server_info().supports_feature(extension);
    let mut options = Vec::new();
    if !from.user().is_ascii() || !to.user().is_ascii() {
        if !offers(Extension::SmtpUtfEight) {
            let reason = "the server takes only ASCII before the @".to_owned();
            return if from.user().is_ascii() {
                Ok(Delivery::RecipientRefused(reason))
            } else {
                Err(reason.into())
            };
        }
        options.push(MailParameter::SmtpUtfEight);
    }
    if !message.is_ascii() && offers(Extension::EightBitMime) {
        options.push(MailParameter::Body(MailBodyParameter::EightBitMime));
    }
    connection.command(Mail::new(Some(from.clone()), options)).await?;
    let (error, is_at_recipient) = match connection.command(Rcpt::new(to.clone(), Vec::new())).await
    {
        Err(error) => (error, true),
        Ok(_) => match transmit(connection, message).await {
            Err(error) => (error, false),
            Ok(()) => return Ok(Delivery::Accepted),
        },
    };
    refusal(&error, is_at_recipient, from, to)
        .map(Delivery::RecipientRefused)
        .ok_or_else(|| error.into())
}

async fn transmit(connection: &mut AsyncSmtpConnection, message: &[u8]) -> Result<(), Error> {
    connection.command(Data).await?;
    connection.message(message).await.map(drop)
}

/// The reason, if `error` refuses the recipient for good. The command does not settle that: Postfix
/// refuses a sender or a client only at `RCPT`, and SES a recipient only after the message.
fn refusal(error: &Error, is_at_recipient: bool, from: &Address, to: &Address) -> Option<String> {
    /// RFC 3463's codes for a destination address or mailbox.
    const RECIPIENT_CODES: [&str; 8] =
        ["5.1.1", "5.1.2", "5.1.3", "5.1.4", "5.1.6", "5.1.10", "5.2.1", "5.2.2"];
    const ABOUT_US: [&str; 8] =
        ["5.1.7", "5.1.8", "5.7.8", "sender", "relay", "authenticat", "client host", "helo"];

    let code = u16::from(error.status().filter(|_| error.is_permanent())?);
    let text = std::error::Error::source(error)?.to_string().to_lowercase();
    if ses::is_sandbox_refusal(&text, from, to) {
        return Some(ses::SANDBOX.to_owned());
    }
    if let Some(detail) =
        RECIPIENT_CODES.iter().find(|&&detail| text.split(' ').next() == Some(detail))
    {
        return Some(format!("the server answered {code} {detail}"));
    }
    // Whatever the recipient is called.
    let text = text.replace(&to.to_string().to_lowercase(), "");
    let is_about_us =
        matches!(code, 502..=504 | 530..=538) || ABOUT_US.iter().any(|word| text.contains(word));
    (is_at_recipient && !is_about_us).then(|| format!("the server answered {code}"))
}
