//! What begins a visit: on the server before a page is rendered, and in the browser once it has hydrated.

use scopeloom::{Derived, Scope};

use crate::{
    ADDRESS, ARTICLE, COMMENTS, FEED, Form, IS_SIGNED_IN, PAGE, POPULAR_TAGS, PROFILE, Page,
    account::{LAST_PAGE, is_visitor},
    actions::IS_ASKING,
    api::NOT_LOADED,
    editor,
    fields::forget_credentials,
    messages::{explain_end_of_session, explain_full_storage},
    route::{ROUTE, Route, Source},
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

/// The document's title.
pub static TITLE: Derived<String> = Derived::new(|scope| {
    let name = match scope.get(&ROUTE) {
        Route::Feed(Source::Everyone, _) => Some("Home".to_owned()),
        Route::Feed(Source::Following, _) => Some("Your Feed".to_owned()),
        Route::Feed(Source::Tag(tag), _) => Some(format!("#{tag}")),
        Route::Feed(Source::Author(name), _) => Some(name),
        Route::Feed(Source::FavoritesOf(name), _) => Some(format!("Favorites of {name}")),
        Route::Article(_) => scope.get(&ARTICLE).ok().map(|article| article.title),
        Route::Editor(None) => Some("New Article".to_owned()),
        Route::Editor(Some(_)) => Some("Edit Article".to_owned()),
        Route::Form(form) => Some(form.title().to_owned()),
        Route::Missing => Some("Not found".to_owned()),
    };
    name.map_or_else(|| "Conduit".to_owned(), |name| format!("{name} — Conduit"))
});

/// Whether any of the page's data has failed to load, and may load if it is tried again.
pub static HAS_FAILED: Derived<bool> = Derived::new(|scope| {
    let texts = match scope.get(&PAGE) {
        Page::Home | Page::Profile => [scope.get(&FEED).err(), scope.get(&PROFILE).err()],
        Page::Article => [scope.get(&ARTICLE).err(), scope.get(&COMMENTS).err()],
        _ => [scope.get(&ARTICLE).err(), None],
    };
    texts.iter().flatten().any(|text| text.contains(NOT_LOADED))
});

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
    explain_full_storage(scope);
    editor::watch_early_input(scope);
    scopeloom_web::sync_address(scope, &ADDRESS, |address| Route::parse(address) != Route::Missing);
    scopeloom_web::live_updates(scope, "/api/live");
    scope.effect_with(|scope| {
        if let Some(address) = redirect(scope) {
            scopeloom_web::replace_address(scope, &ADDRESS, address);
        }
    });

    let mut last = scope.get(&ROUTE);
    scope.effect_with(move |scope| {
        let (now, before) = (scope.get(&ROUTE), last.clone());
        if now != before {
            last = now;
            scope.reset(&IS_ASKING);
            editor::end_step(scope);
            if let Route::Form(form) = before {
                forget_credentials(scope, form);
            }
        }
        if !matches!(last, Route::Form(Form::SignIn | Form::SignUp)) {
            scope.set(&LAST_PAGE, last.clone());
        }
    });

    #[cfg(target_arch = "wasm32")]
    {
        scope.effect_with(|scope| crate::browser::set_title(&scope.get(&TITLE)));
        scope.effect_with(|scope| {
            scope.get(&crate::fields::FAILED_SUBMITS);
            // After the render, and after the form has given its first faulty field the focus.
            if !scope.untrack(|| scope.get(&crate::ERRORS)).is_empty() {
                let pause = std::time::Duration::from_millis(20);
                let rendered =
                    scopeloom::adapter::with_environment(scope, |clock| clock.sleep(pause));
                scope.spawn(async { _ = (rendered.await, crate::browser::show_errors()) });
            }
        });
    }
}
