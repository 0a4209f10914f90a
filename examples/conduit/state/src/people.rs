//! Users' profiles.

use scopeloom::{AsyncFamily, Derived};

use crate::{
    ApiError, Profile, Shown,
    api::{call, shown},
    route::{ROUTE, encode},
};

/// The tag of all that shows a user's name, picture or bio.
pub const PEOPLE_TAG: &str = "people";

pub(crate) static PROFILES: AsyncFamily<String, Profile, ApiError> =
    AsyncFamily::load(|scope, name: &String| {
        call(scope, "GET", format!("/profiles/{}", encode(name))).field("profile")
    })
    .hydrate("profile")
    .retry_if(ApiError::is_passing)
    .tags(|_| vec![PEOPLE_TAG.to_owned()]);

/// The user whom the page is about.
pub static PROFILE: Derived<Shown<Profile>> = Derived::new(|scope| {
    let name = scope.get(&ROUTE).username().ok_or_else(String::new)?;
    shown(&scope.get(PROFILES.key(name).status()), "user")
});
