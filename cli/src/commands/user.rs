use anyhow::{Context, Result};
use latchkey_shared::{
    App,
    users::{
        self, NewUser, Role, User, UserInfo,
        admin::{self, Changes},
    },
};

use super::{
    USER_HELP, operator,
    prompt::{self, PasswordSource},
};
use crate::{
    output::{Output, or_dash},
    target::{Purpose, Secret, Target},
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Create a user
    Create {
        /// The username, which may be an e-mail address
        name: String,
        /// admin, user or readonly
        #[arg(long, default_value_t)]
        role: Role,
        /// An e-mail address, which also logs in
        #[arg(long)]
        email: Option<String>,
        #[command(flatten)]
        password: PasswordSource,
    },
    /// List users
    List {
        /// Only those whose name or e-mail address holds this text
        #[arg(long, value_name = "TEXT")]
        search: Option<String>,
    },
    /// Show one user
    Show {
        #[arg(help = USER_HELP)]
        name: String,
    },
    /// Refuse a user's logins, and end their sessions and keys
    Suspend {
        #[arg(help = USER_HELP)]
        name: String,
    },
    /// Let a suspended user log in again
    Resume {
        #[arg(help = USER_HELP)]
        name: String,
    },
    /// Change a user's role
    SetRole {
        #[arg(help = USER_HELP)]
        name: String,
        /// admin, user or readonly
        role: Role,
    },
    /// Change or remove a user's e-mail address
    SetEmail {
        #[arg(help = USER_HELP)]
        name: String,
        /// The new address
        #[arg(required_unless_present = "remove", value_parser = not_blank)]
        email: Option<String>,
        /// Leave the user without an address
        #[arg(long, conflicts_with = "email")]
        remove: bool,
    },
    /// Set a user's password, and end their sessions
    ResetPassword {
        #[arg(help = USER_HELP)]
        name: String,
        #[command(flatten)]
        password: PasswordSource,
    },
    /// Remove a user's second factor and passkeys, and end their sessions
    ResetSecondFactor {
        #[arg(help = USER_HELP)]
        name: String,
    },
    /// Delete a user with all their sessions and keys
    Delete {
        #[arg(help = USER_HELP)]
        name: String,
        /// Do not ask
        #[arg(long, short)]
        yes: bool,
    },
    /// Add users with their password hashes, from CSV, JSON or JSON Lines
    Import(super::import::Import),
    /// Write all users with their hashes, second factors and API keys
    Export(super::export::Export),
}

/// A script's unset variable must not remove an address.
fn not_blank(text: &str) -> Result<String, &'static str> {
    if text.trim().is_empty() {
        Err("to remove the address, pass --remove")
    } else {
        Ok(text.to_owned())
    }
}

pub async fn named(app: &App, name: &str) -> Result<User> {
    users::require(app, name).await.with_context(|| name.to_owned())
}

impl Command {
    pub async fn run(self, target: &Target, output: Output) -> Result<()> {
        let (purpose, secret) = match &self {
            Self::Create { .. } => (Purpose::Add, Secret::Unused),
            Self::Import(import) if import.dry_run => (Purpose::Try, Secret::Needed),
            Self::Import(_) => (Purpose::Add, Secret::Needed),
            Self::Export(_) => (Purpose::UseExisting, Secret::Needed),
            _ => (Purpose::UseExisting, Secret::Unused),
        };
        let app = &target.app(purpose, secret).await?;
        let none = Changes::default();
        let change = async |name: &str, changes, verb: &str| {
            let user = admin::change(app, &operator(), named(app, name).await?, changes).await?;
            output.show(&user.info(), format!("{verb} {}.", user.username))
        };
        match self {
            Self::Create { name, role, email, password } => {
                let new =
                    NewUser { username: name.clone(), email, password: password.read()?, role };
                let user = users::create(app, &operator(), new).await.context(name)?;
                output
                    .show(&user.info(), format!("Created {} with the role {role}.", user.username))
            }
            Self::Import(import) => import.run(app, target.demo, output).await,
            Self::Export(export) => export.run(app, output).await,
            Self::List { search } => list(app, search.as_deref(), output).await,
            Self::Show { name } => show(&named(app, &name).await?.info(), output),
            Self::Suspend { name } => {
                change(&name, Changes { suspended: Some(true), ..none }, "Suspended").await
            }
            Self::Resume { name } => {
                change(&name, Changes { suspended: Some(false), ..none }, "Resumed").await
            }
            Self::SetRole { name, role } => {
                change(&name, Changes { role: Some(role), ..none }, "Set the role of").await
            }
            Self::SetEmail { name, email, remove } => {
                let verb = if remove { "Removed the address of" } else { "Set the address of" };
                change(&name, Changes { email: Some(email.unwrap_or_default()), ..none }, verb)
                    .await
            }
            Self::ResetPassword { name, password } => {
                named(app, &name).await?;
                change(
                    &name,
                    Changes { password: Some(password.read()?), ..none },
                    "Set the password of",
                )
                .await
            }
            Self::ResetSecondFactor { name } => {
                let user =
                    admin::reset_second_factor(app, &operator(), named(app, &name).await?).await?;
                output
                    .show(&user.info(), format!("Removed the second factor of {}.", user.username))
            }
            Self::Delete { name, yes } => {
                let user = named(app, &name).await?;
                if !yes {
                    prompt::confirm(&format!("Delete {} for good?", user.username))?;
                }
                let done = format!("Deleted {}.", user.username);
                admin::delete(app, &operator(), user).await?;
                output.done(done)
            }
        }
    }
}

const COLUMNS: [&str; 7] =
    ["USERNAME", "E-MAIL", "ROLE", "STATUS", "SECOND FACTOR", "CREATED", "ID"];

fn row(user: &UserInfo) -> [String; 7] {
    [
        user.username.clone(),
        or_dash(&user.email),
        user.role.to_string(),
        if user.suspended { "suspended" } else { "active" }.to_owned(),
        if user.second_factor { "on" } else { "off" }.to_owned(),
        user.created_at.clone(),
        user.id.clone(),
    ]
}

fn show(user: &UserInfo, output: Output) -> Result<()> {
    let fields = COLUMNS.into_iter().zip(row(user));
    let mut lines: Vec<_> = fields.map(|(label, value)| format!("{label:<15}{value}")).collect();
    // The id comes first here.
    lines.rotate_right(1);
    output.show(user, lines.join("\n"))
}

async fn list(app: &App, search: Option<&str>, output: Output) -> Result<()> {
    let (mut found, mut cursor) = (Vec::new(), None);
    loop {
        let page = users::list(app, search, cursor.as_deref(), 1000).await?;
        found.extend(page.users.iter().map(User::info));
        cursor = page.next_cursor;
        if cursor.is_none() {
            found.sort_by_cached_key(|user| user.username.to_lowercase());
            return output.table(&found, COLUMNS, row);
        }
    }
}
