//! An API that tokens can be for (RFC 8707).

use std::str::FromStr;

use url::Url;

use super::redirect_uri;
use crate::base::route_rules::readings;

#[derive(Clone)]
pub(crate) struct Resource {
    /// As the operator wrote it, which is what `aud` says.
    pub text: String,
    url: Url,
}

impl FromStr for Resource {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_plain = |url: &Url| {
            let rest = url.as_str().strip_prefix(&url.origin().ascii_serialization());
            redirect_uri::is_confidential(url)
                && rest == Some(url.path())
                && [text, &format!("{text}/")].contains(&url.as_str())
        };
        let url = Url::parse(text).ok().filter(is_plain).ok_or_else(|| {
            format!(
                "has \"{text}\", but must be an https:// URL (or http:// on this machine) as a browser would write it, with no query"
            )
        })?;
        Ok(Self { text: text.to_owned(), url })
    }
}

impl Resource {
    /// Clients add or drop a last slash, and may write the host in capitals.
    pub fn is(&self, text: &str) -> bool {
        let bare = |url: &Url| url.as_str().trim_end_matches('/').to_owned();
        Url::parse(text).is_ok_and(|url| bare(&url) == bare(&self.url))
    }

    /// With no last slash, and so empty for a whole host.
    pub fn path(&self) -> &str {
        self.url.path().trim_end_matches('/')
    }

    pub fn origin(&self) -> String {
        self.url.origin().ascii_serialization()
    }

    /// Whether a request is below this resource, however a back end reads its path.
    pub fn covers(&self, origin: &str, path: &str) -> bool {
        let own: Vec<_> = self.path().split('/').skip(1).map(readings::comparable).collect();
        let rest = path.strip_prefix(self.path());
        origin.eq_ignore_ascii_case(&self.origin())
            && rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
            && readings::of(&[path.to_owned()])
                .is_some_and(|readings| readings.iter().all(|reading| reading.starts_with(&own)))
    }
}
