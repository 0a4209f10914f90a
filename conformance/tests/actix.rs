//! Leptos on actix-web, with a scope for each request through the core's plain API.

use std::net::TcpListener;

use actix_web::{App, HttpRequest, HttpServer};
use conformance::{cases::page, host::Visitor, server::seed, with_leptos::nodes};
use harness::{eventually, http::in_parallel};
use leptos::prelude::*;
use scopeloom_leptos::prelude::*;

fn app() -> impl IntoView {
    let request = use_context::<leptos_actix::Request>().expect("a request").into_inner();
    view! { <ScopeProvider scope=scope_for(&request)>{nodes(page("isolation"))}</ScopeProvider> }
}

fn scope_for(request: &HttpRequest) -> Scope {
    let scope = Scope::for_request();
    seed(&scope, request.query_string());
    scope
}

#[test]
fn each_request_has_its_own_scope_which_ends_with_its_render() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    any_spawner::Executor::init_tokio().unwrap();
    std::thread::spawn(|| {
        let routes = || {
            App::new()
                .route("/", leptos_actix::render_app_to_stream(app, leptos_router::Method::Get))
        };
        actix_web::rt::System::new()
            .block_on(HttpServer::new(routes).workers(2).listen(listener).unwrap().run())
    });
    in_parallel(port, 200, 16, |client, number| {
        let html = client.get(&format!("/?user=user{number}."));
        assert_eq!(html.matches(&format!("user{number}.")).count(), 5, "{html}");
        assert!(html.contains(&format!(r#"\"user\":\"user{number}.\""#)), "{html}");
    });
    assert!(eventually(
        || (0..200).all(|number| Visitor::named(&format!("user{number}.")).count("freed") == 1)
    ));
}
