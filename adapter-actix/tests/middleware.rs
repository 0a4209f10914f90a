//! The middleware, in a real actix-web app. `conformance/actix` tests it with Leptos.

use std::{
    future::pending,
    sync::mpsc,
    task::{Context, Waker},
};

use actix_web::{
    App, HttpResponse,
    dev::Service,
    rt::System,
    test::{TestRequest, call_and_read_body, init_service, read_body},
    web::{ReqData, get},
};
use scopeloom::{Atom, RequestCookies, Scope};
use scopeloom_actix::ScopeMiddleware;

static USER: Atom<String> = Atom::new(String::new);

async fn user(scope: ReqData<Scope>) -> String {
    scope.get(&USER)
}

#[test]
fn a_scope_is_forked_and_seeded_from_all_cookie_headers() {
    let template = Scope::new();
    template.set(&USER, "Dr ".into());
    let scopes = ScopeMiddleware::new().template(template.clone()).seed(|scope, _| {
        let name = scope.service::<RequestCookies>().get("name").unwrap_or("who").to_owned();
        scope.update(&USER, |user| user.push_str(&name));
    });
    System::new().block_on(async {
        let app = init_service(App::new().route("/", get().to(user)).wrap(scopes)).await;
        let request = TestRequest::get()
            .append_header(("cookie", "a=1"))
            .append_header(("cookie", "name=Ada"));
        assert_eq!(call_and_read_body(&app, request.to_request()).await, "Dr Ada");
        assert_eq!(call_and_read_body(&app, TestRequest::get().to_request()).await, "Dr who");
    });
    assert_eq!(template.get(&USER), "Dr ");
}

#[test]
fn the_scope_lasts_until_the_body_ends_or_the_client_goes() {
    let (made, scopes) = mpsc::channel();
    let middleware = ScopeMiddleware::new().seed(move |scope, _| made.send(scope.clone()).unwrap());
    System::new().block_on(async {
        let app = App::new().route("/", get().to(user)).route("/hang", get().to(pending::<String>));
        let app = init_service(app.wrap(middleware)).await;
        let call = || app.call(TestRequest::get().to_request());

        for reads_the_body in [true, false] {
            let (response, scope) = (call().await.unwrap(), scopes.recv().unwrap());
            assert!(!scope.is_disposed());
            if reads_the_body {
                drop(read_body(response).await)
            } else {
                drop(response)
            }
            assert!(scope.is_disposed());
        }
        let mut left = Box::pin(app.call(TestRequest::get().uri("/hang").to_request()));
        assert!(left.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
        drop(left);
        assert!(scopes.recv().unwrap().is_disposed());
    });
}

#[test]
fn seeds_run_in_order_and_an_async_one_can_refuse() {
    let add = |scope: &Scope, text| scope.update(&USER, |user| user.push_str(text));
    let scopes = ScopeMiddleware::new()
        .seed(move |scope, _| add(scope, "1"))
        .seed_async(move |scope, request| async move {
            actix_web::rt::task::yield_now().await;
            add(&scope, "2");
            if request.path() == "/private" {
                Err(HttpResponse::Forbidden().body("no"))
            } else {
                Ok(())
            }
        })
        .seed(move |scope, _| add(scope, "3"));
    System::new().block_on(async {
        let app = init_service(App::new().route("/{page}", get().to(user)).wrap(scopes)).await;
        for (path, body) in [("/public", "123"), ("/private", "no")] {
            let request = TestRequest::get().uri(path).to_request();
            assert_eq!(call_and_read_body(&app, request).await, body);
        }
    });
}

#[test]
fn a_cookie_that_a_handler_writes_is_set_and_secure_behind_an_https_proxy() {
    static VISITS: Atom<u32> =
        Atom::new(|| 0).middleware(|pipeline| _ = pipeline.add(scopeloom_web::cookie("n")));
    let count = async |scope: actix_web::web::ReqData<Scope>| {
        scope.update(&VISITS, |visits| *visits += 1);
        ""
    };
    System::new().block_on(async {
        let app =
            init_service(App::new().route("/", get().to(count)).wrap(ScopeMiddleware::new())).await;
        let request = TestRequest::get().insert_header(("x-forwarded-proto", "https"));
        let response = app.call(request.to_request()).await.unwrap();
        let header = |name| response.headers().get(name).unwrap().to_str().unwrap();
        assert_eq!(header("vary"), "Cookie");
        assert!(
            header("set-cookie")
                .ends_with("value%22%3A1%7D; Path=/; Max-Age=31536000; SameSite=Lax; Secure")
        );
    });
}
