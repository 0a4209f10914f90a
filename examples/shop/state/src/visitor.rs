//! Who is shopping, and how they like it to look.

use scopeloom::{Atom, Scope};
use serde::{Deserialize, Serialize};

/// The visitor's name. The server seeds it from the request.
pub static USER: Atom<String> = Atom::new(|| "guest".to_owned()).hydrate("user");

/// Kept in a cookie, so that the server renders it at once.
pub static THEME: Atom<Theme> = Atom::new(Theme::default).hydrate("theme").middleware(|pipeline| {
    pipeline.add(scopeloom_web::cookie("theme")).add(scopeloom_web::TabSync::new("theme"));
});

/// The page's colours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Theme {
    /// Dark on light.
    #[default]
    Light,
    /// Light on dark.
    Dark,
}

impl Theme {
    /// The class of the page's root element.
    pub fn class(&self) -> &'static str {
        match self {
            Self::Light => "shop light",
            Self::Dark => "shop dark",
        }
    }
}

/// Switches between light and dark.
pub fn toggle_theme(scope: &Scope) {
    scope.update(&THEME, |theme| {
        *theme = if *theme == Theme::Light { Theme::Dark } else { Theme::Light }
    });
}
