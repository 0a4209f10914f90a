//! Who is signed in.

use scopeloom::Atom;

/// The demo accounts, which have no passwords.
pub const ACCOUNTS: [&str; 2] = ["demo-a", "demo-b"];

/// The visitor's account. The server seeds it from the session cookie.
pub static USER: Atom<Option<String>> = Atom::new(|| None).hydrate("user");
