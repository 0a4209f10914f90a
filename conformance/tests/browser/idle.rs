//! The harness itself: it counts a page's requests, and fails a page that does not stay idle.

use std::{fs, net::TcpListener};

use harness::{
    Browser, Folder, Page,
    http::{Client, serve_files},
};

/// Runs `check` on an empty page at one of an app's routes, and drops the page.
fn on_empty_page(check: impl FnOnce(&mut Page, &str)) {
    let (folder, listener) = (Folder::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let html =
        "<link rel=icon href=data:,><link rel=stylesheet href=/a.css><script src=/a.js></script>";
    for (name, text) in [("index.html", html), ("a.css", ""), ("a.js", ""), ("a.wasm", "")] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let url = Client::new(listener.local_addr().unwrap().port()).url("/items/1");
    let files = folder.path().to_owned();
    std::thread::spawn(move || serve_files(listener, &files));
    let browser = Browser::launch();
    let mut profile = browser.profile();
    let mut page = profile.tab();
    page.goto(&url);
    page.wait("document.readyState == 'complete'");
    check(&mut page, &url);
}

#[test]
fn requests_are_the_calls_of_scripts_in_order_and_are_taken_apart_from_problems() {
    on_empty_page(|page, _| {
        page.eval(
            "console.warn('first');
             fetch('/one?a=1'); fetch('/a.wasm'); new Image().src = '/image';
             fetch('/events', { headers: { accept: 'text/event-stream' } });
             const call = new XMLHttpRequest(); call.open('DELETE', '/two'); call.send()",
        );
        assert_eq!(page.problems().len(), 1);
        page.eval("console.warn('second')");
        page.stays_idle();
        assert_eq!(page.requests(), ["GET /one?a=1", "DELETE /two"]);
        let problems = page.problems();
        assert!(problems.len() == 1 && problems[0].contains("second"), "{problems:?}");
        page.eval("new Promise(done => new EventSource('/events').onerror = () => done())");
        assert_eq!(page.requests(), [""; 0]);
    });
}

#[test]
#[should_panic(expected = "GET /late")]
fn a_timer_that_fetches_after_four_seconds_fails_the_test() {
    on_empty_page(|page, _| _ = page.eval("setTimeout(() => fetch('/late'), 4000)"));
}

#[test]
#[should_panic(expected = "GET /again")]
fn a_loop_that_fetches_as_each_answer_arrives_fails_the_test() {
    on_empty_page(|page, _| {
        page.eval("(function again() { fetch('/again').then(it => it.text()).then(again) })()");
    });
}

#[test]
fn the_last_step_of_a_test_may_lead_to_a_refetch() {
    on_empty_page(|page, _| {
        page.eval("void fetch('/save').then(it => it.text()).then(() => fetch('/refetch'))");
        assert_eq!(page.requests()[0], "GET /save");
    });
}

#[test]
fn a_page_that_polls_passes_if_the_test_says_why() {
    on_empty_page(|page, _| {
        page.may_keep_requesting("it polls");
        page.eval("setInterval(() => fetch('/poll'), 20)");
        assert!(harness::eventually(|| !page.requests().is_empty()));
    });
}

#[test]
#[should_panic(expected = "GET /late")]
fn a_page_goes_on_after_a_check_and_is_checked_again() {
    on_empty_page(|page, url| {
        for _ in 0..2 {
            page.eval("setTimeout(() => window.rang = true, 4900)");
            page.stays_idle();
            assert_eq!(page.eval("window.rang"), true);
            page.eval("new Promise(done => setTimeout(done, 50))");
            page.goto(url);
        }
        page.eval("setTimeout(() => fetch('/late'), 4000)");
    });
}
