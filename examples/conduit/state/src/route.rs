//! What an address means.

use std::fmt;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use scopeloom::{Atom, Derived, Scope};

/// The path and the query of the page that is shown.
pub static ADDRESS: Atom<String> = Atom::new(|| "/".to_owned()).hydrate("address").keep_on_logout();

pub(crate) static ROUTE: Derived<Route> = Derived::new(|scope| Route::parse(&scope.get(&ADDRESS)));

/// Which view to show.
pub static PAGE: Derived<Page> = Derived::new(|scope| match scope.get(&ROUTE) {
    Route::Feed(Source::Author(_) | Source::FavoritesOf(_), _) => Page::Profile,
    Route::Feed(..) => Page::Home,
    Route::Article(_) => Page::Article,
    Route::Editor(_) => Page::Editor,
    Route::Form(form) => Page::Form(form),
    Route::Missing => Page::Missing,
});

/// A kind of page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Page {
    /// A feed, beside the popular tags.
    Home,
    /// A user, with their articles or favourites.
    Profile,
    /// An article and its comments.
    Article,
    /// A new article, or one's own.
    Editor,
    /// A form about the account.
    Form(Form),
    /// The address means nothing.
    Missing,
}

/// A form about the account.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub enum Form {
    /// At `/login`.
    SignIn,
    /// At `/register`.
    SignUp,
    /// At `/settings`.
    Settings,
}

/// Which articles a feed has.
#[derive(Clone, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) enum Source {
    Everyone,
    Following,
    Tag(String),
    Author(String),
    FavoritesOf(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    /// With the number of the page, from 1.
    Feed(Source, u32),
    Article(String),
    Editor(Option<String>),
    Form(Form),
    Missing,
}

impl Route {
    pub(crate) const HOME: Self = Self::Feed(Source::Everyone, 1);

    pub(crate) fn profile(username: &str) -> Self {
        Self::Feed(Source::Author(username.to_owned()), 1)
    }

    pub(crate) fn parse(address: &str) -> Self {
        let (path, query) = address.split_once('?').unwrap_or((address, ""));
        let given = |name| form_urlencoded::parse(query.as_bytes()).find(|pair| pair.0 == name);
        let page = given("page").and_then(|pair| pair.1.parse().ok()).unwrap_or(1).max(1);
        let text = |part| percent_decode_str(part).decode_utf8_lossy().into_owned();
        let parts: Vec<_> = path.split('/').filter(|part| !part.is_empty()).collect();
        match parts[..] {
            [] if given("feed").is_some_and(|pair| pair.1 == "following") => {
                Self::Feed(Source::Following, page)
            }
            [] => Self::Feed(Source::Everyone, page),
            ["tag", tag] => Self::Feed(Source::Tag(text(tag)), page),
            ["profile", name] => Self::Feed(Source::Author(text(name)), page),
            ["profile", name, "favorites"] => Self::Feed(Source::FavoritesOf(text(name)), page),
            // In the API, that name is taken.
            ["article" | "editor", "feed"] => Self::Missing,
            ["article", slug] => Self::Article(text(slug)),
            ["editor"] => Self::Editor(None),
            ["editor", slug] => Self::Editor(Some(text(slug))),
            ["login"] => Self::Form(Form::SignIn),
            ["register"] => Self::Form(Form::SignUp),
            ["settings"] => Self::Form(Form::Settings),
            _ => Self::Missing,
        }
    }

    /// The article that the page is about.
    pub(crate) fn slug(self) -> Option<String> {
        match self {
            Self::Article(slug) | Self::Editor(Some(slug)) => Some(slug),
            _ => None,
        }
    }

    /// The user whom the page is about.
    pub(crate) fn username(self) -> Option<String> {
        match self {
            Self::Feed(Source::Author(name) | Source::FavoritesOf(name), _) => Some(name),
            _ => None,
        }
    }

    pub(crate) fn needs_account(&self) -> bool {
        matches!(
            self,
            Self::Feed(Source::Following, _) | Self::Editor(_) | Self::Form(Form::Settings)
        )
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = match self {
            Self::Feed(Source::Everyone, _) => "/".to_owned(),
            Self::Feed(Source::Following, _) => "/?feed=following".to_owned(),
            Self::Feed(Source::Tag(tag), _) => format!("/tag/{}", encode(tag)),
            Self::Feed(Source::Author(name), _) => format!("/profile/{}", encode(name)),
            Self::Feed(Source::FavoritesOf(name), _) => {
                format!("/profile/{}/favorites", encode(name))
            }
            Self::Article(slug) => format!("/article/{}", encode(slug)),
            Self::Editor(None) => "/editor".to_owned(),
            Self::Editor(Some(slug)) => format!("/editor/{}", encode(slug)),
            Self::Form(Form::SignIn) => "/login".to_owned(),
            Self::Form(Form::SignUp) => "/register".to_owned(),
            Self::Form(Form::Settings) => "/settings".to_owned(),
            Self::Missing => "/missing".to_owned(),
        };
        let joint = if path.contains('?') { '&' } else { '?' };
        match self {
            Self::Feed(_, page @ 2..) => write!(f, "{path}{joint}page={page}"),
            _ => f.write_str(&path),
        }
    }
}

/// `text` as one part of a path, or as a value in a query.
pub(crate) fn encode(text: &str) -> impl fmt::Display {
    const RESERVED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
    utf8_percent_encode(text, RESERVED)
}

pub(crate) fn go(scope: &Scope, route: &Route) {
    scope.set(&ADDRESS, route.to_string());
}

#[cfg(test)]
mod tests {
    use super::Route;

    #[test]
    fn an_address_comes_back_from_its_route() {
        let addresses = "/ /?page=2 /?feed=following&page=3 /tag/a%2Fb%3F?page=2 /profile/%C3%A9 \
            /profile/a/favorites /article/a-b /editor /editor/a /login /register /settings";
        for address in addresses.split(' ') {
            assert_eq!(Route::parse(address).to_string(), address);
        }
        for address in ["/?page=0", "/?page=-1", "/?page=x", "/?page=99999999999", "/?feed=x"] {
            assert_eq!(Route::parse(address), Route::HOME);
        }
        assert_eq!(Route::parse("/profile/a/b"), Route::Missing);
    }
}
