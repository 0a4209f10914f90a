//! The examples, as processes.

use std::{net::TcpListener, path::PathBuf};

use conformance::server::sites;
use harness::{
    Browser, Page, Profile, Server, eventually,
    http::{Client, alternate, serve_files},
};

pub(crate) fn program(name: &str) -> PathBuf {
    let folder = std::env::var_os("SCOPELOOM_SERVERS");
    PathBuf::from(folder.expect("run this with `cargo xtask test browser`")).join(name)
}

fn start(shop: &str) -> Server {
    Server::start(
        Server::command(&program(shop), &sites().join(shop), 0).env("PICKS_DELAY_MS", "400"),
    )
}

/// Runs `check` on a site that needs no server of its own.
pub(crate) fn on_static_site(site: &'static str, check: impl FnOnce(&mut Page)) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let client = Client::new(listener.local_addr().unwrap().port());
    std::thread::spawn(move || serve_files(listener, &sites().join(site)));
    let browser = Browser::launch();
    let mut profile = browser.profile();
    let mut page = profile.tab();
    page.goto(&client.url("/"));
    check(&mut page);
    page.is_quiet();
}

fn open(profile: &mut Profile, client: &Client, path: &str) -> Page {
    let mut page = profile.tab();
    page.goto(&client.url(path));
    page.counts(".cart.loaded", 1);
    page
}

fn in_every_shop(check: impl Fn(&str, &Client, &mut Profile)) {
    let browser = Browser::launch();
    for shop in ["shop-leptos", "shop-dioxus", "shop-yew"] {
        let server = start(shop);
        let client = Client::new(server.port);
        check(shop, &client, &mut browser.profile());
        assert!(eventually(|| client.get("/api/live-scopes") == "0"), "{shop} has scopes left");
        assert_eq!(server.stop(), [""; 0], "{shop} panicked");
    }
}

/// Adds, searches, and visits a product, and leaves three items in the cart.
fn go_shopping(page: &mut Page) {
    page.sees("#user", "Ada");
    page.click("button.add");
    page.sees("#count", "1");
    page.sees("#total", "$8.50");
    page.type_into("#search", "hone");
    page.counts("button.add", 1);
    page.click("button.add");
    page.kept(&["user", "count", "total", "search"]);
    page.click(".card a");
    page.sees(".detail h1", "Wildflower honey");
    page.click("button.add");
    page.click("a.back");
    page.counts(".picks li", 3);
    page.sees("#count", "3");
    page.sees("#total", "$32.50");
    page.kept(&["count"]);
    page.is_quiet();
}

#[test]
fn the_pages_read_with_javascript_off_and_a_name_stays_text() {
    in_every_shop(|_, client, profile| {
        let mut page = profile.tab();
        page.disable_scripts();
        page.goto(&client.url("/?user=%3C/script%3E%3Cb%3EAda"));
        page.sees("#user", "</script><b>Ada");
        page.sees("#count", "0");
        page.counts("main .products button.add", 8);
        page.goto(&client.url("/product/3"));
        page.sees("main .detail h1", "Sourdough loaf");
        page.goto(&client.url("/product/99"));
        page.sees("main .error", "There is no such product.");
    });
}

#[test]
fn the_shop_streams_hydrates_and_keeps_its_cart_through_navigation() {
    in_every_shop(|shop, client, profile| {
        let mut page = profile.tab();
        page.before_scripts(
            "new MutationObserver(() => window.early ||= !!document.querySelector('.picks:not(:has(ul))'))
                .observe(document, { childList: true, subtree: true })",
        );
        page.goto(&client.url("/?user=Ada"));
        page.counts(".cart.loaded", 1);
        assert_eq!(page.eval("early"), true, "{shop}");
        go_shopping(&mut page);
        page.wait_for("performance.getEntriesByType('resource').filter(entry => entry.name.includes('/api/')).length", 0);
        page.eval("document.getElementById('search').select(); document.execCommand('delete')");
        page.counts("button.add", 8);
        page.screenshot(&sites().join(format!("{shop}.png")));
    });
}

#[test]
fn the_cart_is_stored_undoable_and_shared_between_tabs() {
    in_every_shop(|_, client, profile| {
        let mut first = open(profile, client, "/");
        first.click("button.add");
        first.click(".cart .more");
        first.sees(".cart .quantity", "2");
        first.click("#undo");
        first.sees("#count", "1");
        first.click("#redo");
        first.sees("#count", "2");
        first.goto(&client.url("/product/1"));
        first.sees("#count", "2");
        let mut second = open(profile, client, "/");
        second.click(".cart .less");
        first.sees(".cart .subtotal", "$8.50");
        second.click(".cart .less");
        first.counts(".cart li", 0);
        first.is_quiet();
        second.is_quiet();
    });
}

#[test]
fn the_server_renders_the_theme_from_its_cookie_and_a_bad_one_gives_the_default() {
    in_every_shop(|shop, client, profile| {
        let mut page = open(profile, client, "/product/5");
        page.click("#theme");
        page.counts(".shop.dark", 1);
        page.screenshot(&sites().join(format!("{shop}-dark.png")));
        let cookies = page.eval("document.cookie");
        assert!(
            client.try_get("/product/5", cookies.as_str().unwrap()).unwrap().contains("shop dark")
        );
        assert!(client.try_get("/product/5", "theme=%7Bdark").unwrap().contains("shop light"));
        page.is_quiet();
    });
}

#[test]
fn failed_recommendations_can_be_retried() {
    in_every_shop(|_, client, profile| {
        let mut page = open(profile, client, "/?picks=down");
        page.wait("document.querySelector('.picks .error').textContent.includes('not to be had')");
        page.click("#retry");
        page.counts(".picks li", 3);
        page.is_quiet();
    });
}

#[test]
fn two_processes_can_answer_alternate_requests() {
    in_every_shop(|shop, client, profile| {
        let other = start(shop);
        let both = Client::new(alternate([client.port(), other.port]));
        go_shopping(&mut open(profile, &both, "/?user=Ada"));
        let mut page = open(profile, &both, "/product/2?user=Bob");
        page.sees("#user", "Bob");
        page.sees("#count", "3");
        page.click("a.back");
        page.counts(".picks li", 3);
        page.is_quiet();
    });
}

#[test]
fn three_client_only_frameworks_share_one_scope() {
    on_static_site("mixed", |page| {
        let frameworks = ["#leptos", "#dioxus", "#yew"];
        for (clicked, count) in frameworks.into_iter().zip(["1", "2", "3"]) {
            page.click(&format!("{clicked} button"));
            frameworks.into_iter().for_each(|shown| page.sees(&format!("{shown} output"), count));
        }
        page.screenshot(&sites().join("mixed.png"));
    });
}

#[test]
fn a_fourth_adapter_renders_on_the_server_and_hydrates() {
    let html = std::process::Command::new(program("sycamore-adapter")).output().unwrap().stdout;
    std::fs::write(sites().join("sycamore-adapter/index.html"), html).unwrap();
    on_static_site("sycamore-adapter", |page| {
        page.wait("window.live");
        page.sees("#parity", "odd");
        page.click("#count");
        page.sees("#count", "42");
        page.sees("#parity", "even");
        page.kept(&["count", "parity"]);
    });
}
