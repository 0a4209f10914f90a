//! Who the visitor is: signing in and up, the settings, and logging out.

use scopeloom::{Atom, BoxFuture, Derived, Fields, LoadError, Scope, data::Mutation};
use scopeloom_forms::FormFamily;
use scopeloom_web::Identity;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    Account, ApiError, Form, PEOPLE_TAG,
    api::call,
    messages::{show_if_left, show_notice},
    route::{ROUTE, Route, go},
};

/// The visitor's account, or `None` for a guest.
pub static VISITOR: Identity<Account, ApiError> =
    Identity::new("account", |account: &Account| account.id.to_string())
        .ends_if(|error| error.has_status(401));

/// On a server, before all else: says who the visitor is.
///
/// # Errors
/// If the API cannot tell. A page for a guest would then end the visitor's session in their browser.
pub async fn identify(scope: &Scope) -> Result<(), ApiError> {
    scope.set(&VISITOR, call(scope, "GET", "/session").field("account").await?);
    Ok(())
}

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

/// The text of the forms about the account. Each has some of these fields.
#[derive(Clone, Default, PartialEq, Fields, Serialize, Deserialize)]
pub(crate) struct Details {
    username: String,
    email: String,
    password: String,
    image: String,
    bio: String,
}

pub(crate) static FORMS: FormFamily<Form, Details, Account> =
    FormFamily::new("account", |form, &kind| {
        form.submit(move |scope, sent| {
            scope.resolve(&SEND_FORM).run((kind, given(kind, &sent.value)))
        });
        if kind == Form::Settings {
            form.draft_for(&VISITOR).start_from(|scope| {
                let Account { email, profile, .. } = scope.get(&VISITOR)?;
                let [image, bio] = [profile.image, profile.bio].map(Option::unwrap_or_default);
                Some(Details {
                    username: profile.username,
                    email,
                    password: String::new(),
                    image,
                    bio,
                })
            });
        }
    });

fn given(form: Form, details: &Details) -> Value {
    let all = json!(details);
    let given =
        form.fields().iter().map(|field| (field.name().to_owned(), all[field.name()].clone()));
    // In the settings, no password means the same password.
    given
        .filter(|(name, text)| form != Form::Settings || name != "password" || text != "")
        .collect()
}

/// The last page that was shown, other than those for signing in and up.
pub(crate) static LAST_PAGE: Atom<Route> = Atom::new(|| Route::HOME);

/// Sends one of the forms, and gives the account as it then is.
static SEND_FORM: Mutation<(Form, Value), Account, ApiError> =
    Mutation::new(|scope: &Scope, (form, user): (Form, Value)| {
        let change = match form {
            Form::SignIn => call(scope, "POST", "/users/login"),
            Form::SignUp => call(scope, "POST", "/users"),
            Form::Settings => call(scope, "PUT", "/user"),
        };
        let session = call(scope, "GET", "/session");
        let send = async move {
            change.with(json!({ "user": user })).done().await?;
            let reasons = vec!["the browser did not keep the cookie for signing in".to_owned()];
            let account: Option<Account> = session.field("account").await?;
            account.ok_or(ApiError::Refused { status: 400, reasons })
        };
        match form {
            Form::Settings => Box::pin(send) as BoxFuture<_>,
            Form::SignIn | Form::SignUp => Box::pin(VISITOR.sign_in(scope, send)),
        }
    })
    .on_success(|scope, (form, _), account| {
        if *form == Form::Settings {
            scope.invalidate_tag(PEOPLE_TAG);
            scope.set(&VISITOR, Some(account.clone()));
        }
        let (own_page, last_page) =
            (Route::profile(&account.profile.username), scope.get(&LAST_PAGE));
        if scope.get(&ROUTE) == Route::Form(*form) {
            go(scope, if *form == Form::Settings { &own_page } else { &last_page });
        }
    })
    .on_failure(|scope, (form, _), error| {
        show_if_left(scope, &Route::Form(*form), &format!("“{}” has failed", form.title()), error);
    });

pub(crate) fn log_out(scope: &Scope) {
    let (told, page) =
        (VISITOR.sign_out(scope, call(scope, "DELETE", "/session").done()), scope.downgrade());
    go(scope, &Route::HOME);
    scope.spawn(async move {
        if let Some((error, scope)) = told.await.err().zip(page.upgrade()) {
            show_notice(
                &scope,
                "The server has not heard of the logout",
                &LoadError::Failed(error),
            );
        }
    });
}
