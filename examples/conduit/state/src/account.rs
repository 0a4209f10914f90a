//! Who the visitor is: signing in and up, the settings, and logging out.

use scopeloom::{AsyncAtom, Atom, Derived, Scope, data::Mutation};
use serde_json::{Value, json};

use crate::{
    Account, ApiError, Form, NOTICE, PEOPLE_TAG,
    api::{Call, call},
    fields::text,
    messages::{show_notice, show_on_form},
    route::{ROUTE, Route, go},
};

/// The visitor's account, or `None` for a guest.
pub static ACCOUNT: AsyncAtom<Option<Account>, ApiError> =
    AsyncAtom::load(|scope| call(scope, "GET", "/session").field("account"))
        .hydrate("account")
        .retry_if(ApiError::is_passing)
        .tags(&[PEOPLE_TAG]);

pub(crate) static VISITOR: Derived<Option<Account>> =
    Derived::new(|scope| scope.get(&ACCOUNT).value().cloned().flatten());

pub(crate) static VISITOR_ID: Derived<Option<i64>> =
    Derived::new(|scope| scope.get(&VISITOR).map(|account| account.id));

/// Whether there is an account.
pub static IS_SIGNED_IN: Derived<bool> = Derived::new(|scope| scope.get(&VISITOR_ID).is_some());

/// The address of the visitor's picture, or `None` for a guest.
pub static AVATAR: Derived<Option<String>> =
    Derived::new(|scope| scope.get(&VISITOR).map(|account| account.profile.avatar()));

pub(crate) fn is_visitor(scope: &Scope, username: &str) -> bool {
    scope.get(&VISITOR).is_some_and(|account| account.profile.username == username)
}

/// A load whose answer depends on who asks, and which so runs again after signing in.
pub(crate) fn get_as_visitor(scope: &Scope, path: String) -> Call {
    scope.get(&VISITOR_ID);
    call(scope, "GET", path)
}

/// Sends one of the forms, and gives the account as it then is.
pub(crate) static SEND_FORM: Mutation<(Form, Value), Account, ApiError> =
    Mutation::new(|scope: &Scope, (form, user): (Form, Value)| {
        let change = match form {
            Form::SignIn => call(scope, "POST", "/users/login"),
            Form::SignUp => call(scope, "POST", "/users"),
            Form::Settings => call(scope, "PUT", "/user"),
        };
        let session = call(scope, "GET", "/session");
        async move {
            change.with(json!({ "user": user })).done().await?;
            let reasons = vec!["the browser did not keep the cookie for signing in".to_owned()];
            let account: Option<Account> = session.field("account").await?;
            account.ok_or(ApiError::Refused { status: 400, reasons })
        }
    })
    .on_success(|scope, (form, _), account| {
        if *form == Form::Settings {
            scope.invalidate_tag(PEOPLE_TAG);
        }
        scope.resolve(&ACCOUNT).set(Some(account.clone()));
        let own_page = Route::profile(&account.profile.username);
        if scope.get(&ROUTE) == Route::Form(*form) {
            go(scope, if *form == Form::Settings { &own_page } else { &Route::HOME });
        }
    })
    .on_failure(|scope, (form, _), error| {
        show_on_form(scope, &Route::Form(*form), &format!("“{}” has failed", form.title()), error);
    });

pub(crate) fn send_form(scope: &Scope, form: Form) {
    let given = form.fields().iter().map(|field| (field.name().to_owned(), text(scope, *field)));
    // In the settings, no password means the same password.
    let given = given
        .filter(|(name, text)| form != Form::Settings || name != "password" || !text.is_empty());
    scope.resolve(&SEND_FORM).run((form, given.collect()));
}

/// The account that any tab has last found itself in.
static LAST_SEEN: Atom<Option<i64>> = Atom::new(|| None).middleware(|pipeline| {
    pipeline.add(scopeloom_web::TabSync::new("conduit.account"));
});

/// Follows a sign-in in another tab, and says so if the session ends without a logout.
pub(crate) fn watch_session(scope: &Scope) {
    /// A logout resets it.
    static HAS_BEEN_SIGNED_IN: Atom<bool> = Atom::new(|| false);
    const ENDED: &str = "Your session has ended. Sign in again, and any draft is still there.";

    scope.effect_with(|scope| {
        let id = scope.get(&VISITOR_ID);
        scope.untrack(|| match id {
            Some(_) => {
                scope.set(&LAST_SEEN, id);
                scope.set(&HAS_BEEN_SIGNED_IN, true);
                scope.update(&NOTICE, |notice| _ = notice.take_if(|text| text == ENDED));
            }
            None if scope.get(&HAS_BEEN_SIGNED_IN) => scope.set(&NOTICE, Some(ENDED.to_owned())),
            None => {}
        });
    });
    scope.effect_with(|scope| {
        let seen = scope.get(&LAST_SEEN);
        if seen.is_some() && seen != scope.untrack(|| scope.get(&VISITOR_ID)) {
            scope.resolve(&ACCOUNT).invalidate();
        }
    });
}

/// A logout on the server cannot reach the browser's storage or its other tabs. This cookie has the next
/// page that hydrates make up for it.
pub(crate) static OWES_LOGOUT: Atom<bool> = Atom::new(|| false).middleware(|pipeline| {
    pipeline.add(scopeloom_web::cookie("conduit-logout"));
});

pub(crate) static LOG_OUT: Mutation<(), (), ApiError> =
    Mutation::new(|scope: &Scope, ()| call(scope, "DELETE", "/session").done())
        .on_success(|scope, (), ()| {
            go(scope, &Route::HOME);
            scope.reset_all();
            if scope.is_request() {
                scope.set(&OWES_LOGOUT, true);
            }
        })
        .on_failure(|scope, (), error| show_notice(scope, "You are still signed in", error));
