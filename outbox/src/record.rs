//! The keys and texts that are stored. `docs/formats.md` describes them.

use scopeloom::{
    Error, ErrorKind, Scope,
    adapter::{json_fields, with_environment},
};

use crate::storage::PREFIX;

const FORMAT: u32 = 1;

/// What follows a prefix in the key of a temporary id. That of a change goes on with a digit.
pub(crate) const ID: &str = "id.";

/// What stands in place of a user's hash.
const GUEST: &str = "guest";

/// Whose changes a tab has.
#[derive(PartialEq)]
pub(crate) struct Owner {
    /// The start of their keys.
    pub(crate) prefix: String,
    /// The hash of their id.
    pub(crate) user: Option<String>,
    /// In an app with users a guest's records name the guest, so that another's logout leaves them.
    has_users: bool,
}

impl Owner {
    pub(crate) fn new(outbox: &str, user: Option<String>, has_users: bool) -> Self {
        let prefix = [PREFIX, outbox, "@", user.as_deref().unwrap_or(GUEST), "."].concat();
        Self { prefix, user, has_users }
    }
}

/// Milliseconds since 1970.
pub(crate) fn now(scope: &Scope) -> u64 {
    let now = with_environment(scope, |clock| clock.now());
    now.as_secs() * 1000 + u64::from(now.subsec_millis())
}

/// Keys sort by `place`, which is the change's time, or more if it would not then be the last.
pub(crate) fn change_key(prefix: &str, place: u64, idempotency_key: &str) -> String {
    format!("{prefix}{place:015}.{idempotency_key}")
}

/// The place and the idempotency key.
pub(crate) fn split_key<'a>(prefix: &str, key: &'a str) -> Option<(u64, &'a str)> {
    let (place, idempotency_key) = key.strip_prefix(prefix)?.split_once('.')?;
    Some((place.parse().ok()?, idempotency_key))
}

/// It has the fields of a stored value, so that a logout removes it as it does any of those.
pub(crate) struct Record<'a> {
    /// The app's, for a change.
    pub(crate) version: u32,
    /// The JSON of a change, or of a server's id and when it came.
    pub(crate) value: &'a str,
    /// The JSON of the server's error.
    pub(crate) refused: Option<&'a str>,
}

impl<'a> Record<'a> {
    pub(crate) fn write(&self, owner: &Owner) -> String {
        let mut text = format!(r#"{{"scopeloom":2,"outbox":{FORMAT},"version":{}"#, self.version);
        if owner.has_users {
            text = text + r#","user":""# + owner.user.as_deref().unwrap_or(GUEST) + "\"";
        }
        if let Some(error) = self.refused {
            text = text + r#","refused":"# + error;
        }
        text + r#","value":"# + self.value + "}"
    }

    pub(crate) fn read(text: &'a str) -> Result<Self, Error> {
        let (mut format, mut version, mut value, mut refused) = (None, None, None, None);
        json_fields(text, &mut |name, json| match name.as_str() {
            "outbox" => format = json.parse::<u32>().ok(),
            "version" => version = json.parse().ok(),
            "value" => value = Some(json),
            "refused" => refused = Some(json),
            _ => {}
        })?;
        match (format, version.zip(value)) {
            (Some(FORMAT), Some((version, value))) => Ok(Self { version, value, refused }),
            (Some(2..), _) => Err(Error::new(
                ErrorKind::NewerVersion,
                "a later release of Scopeloom has stored it",
            )),
            _ => {
                Err(Error::new(ErrorKind::Decode, "the text lacks `outbox`, `version` or `value`"))
            }
        }
    }
}
