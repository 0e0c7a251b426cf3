//! The page that most pages are: some text, some fields, a button.

use askama::Template;
use axum::{
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use latchkey_shared::{Error, Result, users::User};

use crate::{extract::visitor::Page, view::frame::Frame};

#[derive(Default)]
pub struct Field {
    name: &'static str,
    label: &'static str,
    kind: &'static str,
    autocomplete: &'static str,
    hint: &'static str,
    value: String,
    choices: &'static [&'static str],
    is_optional: bool,
    is_fixed: bool,
    error: String,
}

impl Field {
    pub fn text(name: &'static str, label: &'static str) -> Self {
        Self { name, label, kind: "text", autocomplete: "off", ..Self::default() }
    }

    pub fn hidden(name: &'static str, value: &str) -> Self {
        Self { kind: "hidden", ..Self::text(name, "") }.value(value)
    }

    /// Rendered as text: a browser's own e-mail field refuses or rewrites addresses beyond ASCII.
    pub fn email() -> Self {
        Self { kind: "email", ..Self::text("email", "E-mail address") }
    }

    pub fn role() -> Self {
        Self { choices: &["user", "readonly", "admin"], ..Self::text("role", "Role") }
    }

    /// Tells a password manager which account the form is about.
    pub fn fixed_username(username: &str) -> Self {
        Self { is_fixed: true, ..Self::text("account", "Account") }
            .autocomplete("username")
            .value(username)
    }

    pub fn current_password(label: &'static str) -> Self {
        Self { kind: "password", ..Self::text("current_password", label) }
            .autocomplete("current-password")
    }

    pub fn new_password(label: &'static str) -> Self {
        Self { kind: "password", ..Self::text("password", label) }
            .autocomplete("new-password")
            .hint("At least 8 characters.")
    }

    pub fn code() -> Self {
        Self::text("code", "Code")
            .autocomplete("one-time-code")
            .hint("From your authenticator app, or a recovery code.")
    }

    pub fn autocomplete(self, autocomplete: &'static str) -> Self {
        Self { autocomplete, ..self }
    }

    pub fn hint(self, hint: &'static str) -> Self {
        Self { hint, ..self }
    }

    pub fn value(self, value: &str) -> Self {
        Self { value: value.to_owned(), ..self }
    }

    pub fn optional(self) -> Self {
        Self { is_optional: true, ..self }
    }

    fn holds_a_secret(&self) -> bool {
        self.kind == "password" || ["code", "setup_token"].contains(&self.name)
    }
}

#[derive(Template)]
#[template(path = "form.html")]
pub struct Form {
    frame: Frame,
    paragraphs: Vec<String>,
    qr_code: String,
    secrets: Vec<String>,
    fields: Vec<Field>,
    action: String,
    /// Label, posted `choice`, and style.
    buttons: Vec<(&'static str, &'static str, &'static str)>,
    links: Vec<(&'static str, String)>,
    /// Which passkey ceremony the script runs here, and where it goes afterwards.
    passkey: Option<(&'static str, String)>,
    error: String,
}

impl Form {
    pub fn new(frame: Frame) -> Self {
        Self {
            frame,
            paragraphs: Vec::new(),
            qr_code: String::new(),
            secrets: Vec::new(),
            fields: Vec::new(),
            action: String::new(),
            buttons: Vec::new(),
            links: Vec::new(),
            passkey: None,
            error: String::new(),
        }
    }

    pub fn text(mut self, paragraph: impl Into<String>) -> Self {
        self.paragraphs.push(paragraph.into());
        self
    }

    /// `svg` is written into the page as it is.
    pub fn qr_code(self, svg: String) -> Self {
        Self { qr_code: svg, ..self }
    }

    pub fn secrets(self, secrets: Vec<String>) -> Self {
        Self { secrets, ..self }
    }

    pub fn field(mut self, field: impl Into<Option<Field>>) -> Self {
        self.fields.extend(field.into());
        self
    }

    /// The fields with which a signed-in user proves again who they are.
    pub fn proof(self, user: &User) -> Self {
        self.field(Field::fixed_username(&user.username))
            .field(Field::current_password("Password"))
            .field(user.has_second_factor().then(Field::code))
    }

    pub fn action(self, action: String) -> Self {
        Self { action, ..self }
    }

    pub fn button(
        mut self,
        label: &'static str,
        choice: &'static str,
        style: &'static str,
    ) -> Self {
        self.buttons.push((label, choice, style));
        self
    }

    pub fn submit(self, label: &'static str) -> Self {
        self.button(label, "", "primary")
    }

    pub fn link(mut self, label: &'static str, address: impl Into<String>) -> Self {
        self.links.push((label, address.into()));
        self
    }

    pub fn passkey(self, ceremony: &'static str, next: String) -> Self {
        Self { passkey: Some((ceremony, next)), ..self }
    }

    /// The field in error, or else the first that can be typed in. Never one below a QR code.
    fn focus(&self) -> &str {
        let open = || {
            self.fields
                .iter()
                .find(|field| field.kind != "hidden" && !field.is_fixed && self.qr_code.is_empty())
        };
        self.fields
            .iter()
            .find(|field| !field.error.is_empty())
            .or_else(open)
            .map_or("", |field| field.name)
    }

    pub fn with_status(self, status: StatusCode) -> Response {
        self.frame.render(status, &self)
    }

    pub fn show(self) -> Response {
        self.with_status(StatusCode::OK)
    }

    /// Shows the form, or if it was posted, runs `action`. If that fails, the form comes back with
    /// the error beside its field and with what was typed.
    pub async fn handle(
        mut self,
        page: &Page,
        action: impl Future<Output = Result<Response>>,
    ) -> Response {
        if !page.is_post {
            return self.show();
        }
        let error = match action.await {
            Ok(response) => return response,
            Err(
                error @ (Error::Unavailable { .. } | Error::DeadToken | Error::Unauthenticated),
            ) => return error.into_response(),
            Err(error) => error,
        };
        let (field_name, mut message) = blame(&error);
        if error == Error::CaptchaRequired && self.frame.recaptcha_key.is_none() {
            "This page needs the setting LATCHKEY_RECAPTCHA_SITE_KEY.".clone_into(&mut message);
        }
        for field in
            self.fields.iter_mut().filter(|field| !field.holds_a_secret() && !field.is_fixed)
        {
            if let Some(typed) = page.posted(field.name) {
                typed.clone_into(&mut field.value);
            }
        }
        // A form with only the current password calls that one "the password".
        let index = |name| self.fields.iter().position(|field| field.name == name);
        match index(field_name)
            .or_else(|| index("current_password").filter(|_| field_name == "password"))
        {
            Some(index) => self.fields[index].error = message,
            None => self.error = message,
        }
        let mut response = self.with_status(error.status());
        if let Error::RateLimited { retry_after } = error {
            response.headers_mut().insert(header::RETRY_AFTER, retry_after.into());
        }
        response
    }
}

fn blame(error: &Error) -> (&'static str, String) {
    let (field, message) = match error {
        Error::Invalid { field, message } => (*field, message.clone()),
        Error::WrongLogin | Error::MissingLogin => ("current_password", error.to_string()),
        Error::WrongCurrentPassword => {
            ("current_password", "This password is not right".to_owned())
        }
        Error::WrongCode => ("code", error.to_string()),
        Error::SecondFactorRequired => ("code", "Enter a code".to_owned()),
        Error::CaptchaRequired => ("", "Confirm that you are not a robot".to_owned()),
        Error::Conflict(message) if message.contains("username") => ("username", message.clone()),
        Error::Conflict(message) if message.contains("e-mail") => ("email", message.clone()),
        _ => ("", error.to_string()),
    };
    (field, format!("{message}."))
}
