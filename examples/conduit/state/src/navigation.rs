//! Links that know whether they lead to this page.

use scopeloom::{Derived, Scope};

use crate::{
    Form,
    account::VISITOR,
    route::{ROUTE, Route},
};

/// A link to a page of the app.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    /// Its label.
    pub text: String,
    /// Where it leads.
    pub address: String,
    /// Whether that is where the visitor is.
    pub is_active: bool,
    /// The address of a picture to put before the label.
    pub image: Option<String>,
}

impl Link {
    pub(crate) fn new(scope: &Scope, text: impl ToString, to: &Route) -> Self {
        let is_active = scope.get(&ROUTE) == *to;
        Self { text: text.to_string(), address: to.to_string(), is_active, image: None }
    }

    /// The class `base`, and `active` if it is.
    pub fn class(&self, base: &str) -> String {
        if self.is_active { format!("{base} active") } else { base.to_owned() }
    }
}

/// The links at the top of every page.
pub static NAVIGATION: Derived<Vec<Link>> = Derived::new(|scope| {
    let link = |text: &str, to| Link::new(scope, text, &to);
    let mut links = vec![link("Home", Route::HOME)];
    match scope.get(&VISITOR).map(|account| account.profile) {
        Some(own) => links.extend([
            link("New Article", Route::Editor(None)),
            link("Settings", Route::Form(Form::Settings)),
            Link {
                image: Some(own.avatar()),
                ..link(&own.username, Route::profile(&own.username))
            },
        ]),
        None => links.extend([
            link("Sign in", Route::Form(Form::SignIn)),
            link("Sign up", Route::Form(Form::SignUp)),
        ]),
    }
    links
});
