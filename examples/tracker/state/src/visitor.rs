//! Who is signed in.

use scopeloom_web::Identity;

use crate::ApiError;

/// The demo accounts, which have no passwords.
pub const ACCOUNTS: [&str; 2] = ["demo-a", "demo-b"];

/// The visitor's account. The server seeds it from the session cookie.
pub static USER: Identity<String, ApiError> =
    Identity::new("user", String::clone).ends_if(|error| *error == ApiError::SignedOut);
