//! What begins a visit: on the server before a page is rendered, and in the browser once it has hydrated.

use scopeloom::{Derived, Scope};

use crate::{
    ADDRESS, ARTICLE, COMMENTS, ERRORS, FEED, Form, IS_SIGNED_IN, PAGE, POPULAR_TAGS, PROFILE,
    Page,
    account::{VISITOR_ID, is_visitor},
    editor,
    fields::TYPED,
    messages::explain_end_of_session,
    route::{ROUTE, Route},
};

static REDIRECT: Derived<Option<Route>> = Derived::new(|scope| {
    let is_guest = !scope.get(&IS_SIGNED_IN);
    match scope.get(&ROUTE) {
        route if is_guest && route.needs_account() => Some(Route::Form(Form::SignIn)),
        Route::Editor(Some(slug)) => {
            let is_own = is_visitor(scope, &scope.get(&ARTICLE).ok()?.author.username);
            (!is_own).then_some(Route::Article(slug))
        }
        _ => None,
    }
});

/// Where the visitor belongs, if this page is not for them.
pub fn redirect(scope: &Scope) -> Option<String> {
    scope.get(&REDIRECT).map(|route| route.to_string())
}

/// Loads all that the page shows, so that no view has to suspend.
pub async fn load_page(scope: &Scope) {
    match scope.get(&PAGE) {
        Page::Home => _ = (scope.get(&FEED), scope.get(&POPULAR_TAGS)),
        Page::Profile => _ = (scope.get(&FEED), scope.get(&PROFILE)),
        Page::Article => _ = (scope.get(&ARTICLE), scope.get(&COMMENTS)),
        Page::Editor => _ = scope.get(&ARTICLE),
        Page::Form(_) | Page::Missing => {}
    }
    scope.settled().await;
}

/// Whether what the page is about is not there, once it has been loaded.
pub fn is_missing(scope: &Scope) -> bool {
    match scope.get(&ROUTE) {
        Route::Missing => true,
        Route::Article(_) | Route::Editor(Some(_)) => scope.get(&ARTICLE).is_err(),
        route => route.username().is_some() && scope.get(&PROFILE).is_err(),
    }
}

/// For `use_effects`, in the root component.
pub fn start(scope: &Scope) {
    scope.effect_with(explain_end_of_session);
    editor::join_stored_draft(scope);
    scopeloom_web::sync_address(scope, &ADDRESS, |address| Route::parse(address) != Route::Missing);
    scopeloom_web::live_updates(scope, "/api/live");
    scope.effect_with(|scope| {
        if let Some(address) = redirect(scope) {
            scope.set(&ADDRESS, address);
        }
    });

    // A form's text and errors belong to one page and one visitor.
    let place = |scope: &Scope| (scope.get(&ROUTE), scope.get(&VISITOR_ID));
    let last = scope.signal(place(scope));
    scope.effect_with(move |scope| {
        let now = place(scope);
        if last.get() != now {
            last.set(now);
            scope.reset(&TYPED);
            scope.reset(&ERRORS);
            editor::end_step(scope);
        }
    });
}
