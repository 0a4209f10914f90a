//! Pages, moving between them, and data that changes or cannot be had.

use serde_json::{Value, json};

use super::*;

const PAGES: [(&str, &str, &str); 8] = [
    ("/", ".article-preview h1", "One state crate, three frameworks"),
    ("/?page=2", ".page-item.active", "2"),
    ("/?feed=following", ".empty-feed-message a", "See all articles."),
    ("/tag/bread", ".article-preview h1", "Let the fridge do the work"),
    ("/profile/weaver/favorites", ".user-info h4", "weaver"),
    (ARTICLE, ".article-content h2", "Things to try"),
    ("/editor", SUBMIT, "Publish Article"),
    ("/settings", "h1", "Your Settings"),
];

#[test]
fn every_page_reads_without_javascript_and_hydrates_with_no_request() {
    in_every_app(|site| {
        site.sign_in("ada");
        let (mut plain, mut page) = (site.profile.tab(), site.open("/"));
        plain.disable_scripts();
        for (path, selector, text) in PAGES {
            plain.goto(&site.client.url(path));
            plain.sees(selector, text);
            plain.sees("a[href='/profile/ada']", "ada");
            plain.counts("footer", 1);
            site.load(&mut page, path);
            page.wait("stream.readyState == 1");
            let all = "document.querySelector('main').innerText";
            assert_eq!(page.eval(all), plain.eval(all), "{path}");
            assert_eq!(page.eval("calls"), json!([]), "{path}");
            page.kept(&["actions"]);
        }
        page.is_quiet();
    });
}

#[test]
fn pages_fit_a_phone_and_load_nothing_from_another_host() {
    in_every_app(|site| {
        site.sign_in("ada");
        let mut page = site.open("/");
        for (number, (path, ..)) in PAGES.into_iter().enumerate() {
            site.load(&mut page, path);
            for (width, height) in [(1100, 720), (360, 740)] {
                page.resize(width, height);
                page.wait("[...document.images].every(image => image.naturalWidth)");
                page.wait(&format!("document.documentElement.scrollWidth <= {width}"));
                page.screenshot(&sites().join(format!("{}-{number}-{width}.png", site.app)));
            }
            page.wait(
                "performance.getEntriesByType('resource').every(it => it.name.startsWith(origin))",
            );
        }
    });
}

#[test]
fn links_use_the_api_and_back_shows_the_last_page_at_once() {
    in_every_app(|site| {
        let mut page = site.open("/");
        page.click(".page-item:last-child a");
        page.wait_for("scrollY", 0);
        page.counts(".article-preview", 2);
        is_at(&mut page, "/?page=2");
        page.click(".preview-link");
        page.sees(".article-page h1", "Warp and weft");
        page.wait("calls.includes('GET /api/articles/warp-and-weft')");
        page.eval("hold(); history.back()");
        page.counts(".article-preview", 2);
        page.eval("history.back()");
        page.counts(".article-preview", 10);
        page.wait("scrollY > 500");
        page.click(".sidebar a[href='/tag/bread']");
        page.sees(".placeholder", "Loading…");
        page.eval("release()");
        page.counts(".article-preview", 4);
        page.sees(".feed-toggle .active", "# bread");
        page.is_quiet();
    });
}

#[test]
fn a_guest_is_sent_to_sign_in_and_back_is_no_trap() {
    in_every_app(|site| {
        let mut page = site.open("/settings");
        is_at(&mut page, "/login");
        site.load(&mut page, "/tag/bread");
        page.click(".article-preview button");
        page.sees("h1", "Sign in");
        page.eval("history.pushState(null, '', '/editor'); history.pushState(null, '', '/'); history.back()");
        is_at(&mut page, "/login");
        page.eval("history.go(-2)");
        is_at(&mut page, "/tag/bread");
        page.counts(".article-preview", 4);

        for (path, text) in
            [("/article/none", "article"), ("/profile/none", "user"), ("/a/b/c", "page")]
        {
            assert_eq!(site.client.send("GET", path, &[], "").status, 404);
            site.load(&mut page, path);
            page.sees(".placeholder", &format!("There is no such {text}."));
        }
        logged_only_requests(&mut page);
    });
}

#[test]
fn a_favourite_and_a_follow_show_everywhere_before_the_server_has_answered() {
    in_every_app(|site| {
        let ada = site.sign_in("ada");
        let mut page = site.open("/profile/johndoe");
        page.sees(".article-preview .btn-outline-primary", "2");
        page.click(".preview-link");
        page.sees(".banner .btn-outline-primary", "Favorite Article (2)");
        page.eval("hold()");
        page.click(".banner .btn-outline-primary");
        page.sees(".banner .btn-primary", "Unfavorite Article (3)");
        page.click(".banner .btn-outline-secondary");
        page.sees(".banner .btn-secondary", "Unfollow johndoe");
        page.eval("history.back()");
        page.sees(".user-info button", "Unfollow johndoe");
        page.sees(".article-preview .btn-primary", "3");
        page.eval("release()");
        let saved = || ada.get("/articles/feed?limit=1")["articles"][0]["favorited"] == true;
        assert!(harness::eventually(saved));
        page.sees(".article-preview .btn-primary", "3");
        page.is_quiet();
    });
}

#[test]
fn with_the_server_down_a_page_keeps_its_data_says_so_and_recovers() {
    in_every_app(|site| {
        site.sign_in("ada");
        let mut page = site.open(ARTICLE);
        fill(&mut page, &[("comment", "Half a thought")]);
        site.stop();
        page.counts(".offline", 1);
        page.click(".banner .btn-outline-primary");
        page.sees(".notice", "Your favorite was not saved: the server cannot be reached.");
        page.sees(".banner .btn-outline-primary", "Favorite Article (2)");
        page.click(".notice button");
        page.click(SUBMIT);
        page.sees(".error-messages", "the server cannot be reached");
        page.sees("h1", "One state crate, three frameworks");
        page.counts(".notice", 0);

        site.restart();
        let comment = json!({ "comment": { "body": "Back again" } });
        site.register("bob").ok(
            "POST",
            &format!("{}/comments", ARTICLE.replace("article", "articles")),
            comment,
        );
        page.sees(".card-text", "Back again");
        page.counts(".offline", 0);
        has_text(&mut page, "comment", "Half a thought");
        logged_only_requests(&mut page);
    });
}

#[test]
fn what_others_do_appears_without_a_reload_and_stays_text() {
    in_every_app(|site| {
        const TRAP: &str = "</textarea></script><img src=x onerror=window.ran=1>";
        let (ada, bob) = (site.sign_in("ada"), site.register("bob"));
        let article =
            json!({ "title": "Trap", "description": TRAP, "body": TRAP, "tagList": [TRAP] });
        ada.ok("POST", "/articles", json!({ "article": article }));
        ada.ok(
            "PUT",
            "/user",
            json!({ "user": { "bio": TRAP, "image": "x\" onerror=\"window.ran=1" } }),
        );
        let mut page = site.open("/editor/trap");
        has_text(&mut page, "body", TRAP);
        site.load(&mut page, "/settings");
        has_text(&mut page, "bio", TRAP);
        page.counts("[onerror]", 0);

        site.load(&mut page, "/article/trap");
        page.sees(".article-content", TRAP);
        fill(&mut page, &[("comment", "Mine")]);
        bob.ok("POST", "/articles/trap/comments", json!({ "comment": { "body": TRAP } }));
        page.sees(".card-text", TRAP);
        bob.ok("POST", "/articles/trap/favorite", Value::Null);
        page.sees(".banner .btn-outline-primary", "Favorite Article (1)");
        assert_eq!(
            page.eval("[document.activeElement.value, 'ran' in window]"),
            json!(["Mine", false])
        );
        page.counts(".mod-options, [onerror]", 0);
        ada.ok("DELETE", "/articles/trap", Value::Null);
        page.sees(".placeholder", "There is no such article.");
        logged_only_requests(&mut page);
    });
}
