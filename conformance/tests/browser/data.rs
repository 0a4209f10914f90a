//! Cached data, mutations and live updates.

use conformance::server::port;
use harness::{Nginx, eventually, http::Client};

use crate::{ONE_OF_EACH, Visit, in_every_mode, in_modes};

fn on_page(case: &str, check: impl Fn(&mut Visit)) {
    in_modes(&ONE_OF_EACH, case, |visit| {
        visit.open();
        check(visit);
    });
}

/// Waits for long enough that a load which was about to start has done so.
fn rest(visit: &mut Visit) {
    visit.page.eval("new Promise(done => setTimeout(done, 100))");
}

fn another_visitor_adds(visit: &Visit, number: u32, word: &str) {
    Client::new(port()).post(&format!("/board/{}/{number}/{word}", visit.user), "text/plain", "");
}

#[test]
fn stale_data_is_not_loaded_as_the_page_hydrates_but_when_the_network_is_back() {
    in_every_mode("cached", |visit| {
        visit.open();
        visit.page.sees("#again", "motto");
        rest(visit);
        visit.logs(&["load"], &[]);
        visit.page.eval("dispatchEvent(new Event('online'))");
        for id in ["#motto", "#again"] {
            visit.page.sees(id, "motto in the browser");
        }
        visit.logs(&["load motto"], &["load motto"]);
    });
}

/// Dioxus hydrates an `ErrorBoundary` with the server's error, and does not run the component beneath it.
#[test]
fn a_failure_of_the_servers_is_tried_again() {
    in_modes(&["leptos-out-of-order", "yew"], "cached-failure", |visit| {
        visit.open();
        visit.page.sees("#weather", "flaky in the browser");
    });
}

#[test]
fn back_shows_the_last_page_from_the_cache() {
    on_page("board", |visit| {
        visit.page.sees("#note", "note 0");
        visit.page.click("#add");
        visit.page.sees("#note", "note 1");
        visit.page.eval("hold()");
        visit.page.click("#back");
        visit.page.sees("#note", "note 0");
        visit.logs(&["load"], &["load note 1"]);
    });
}

#[test]
fn an_optimistic_change_shows_at_once_and_only_a_refused_one_is_taken_back() {
    on_page("board", |visit| {
        visit.page.sees("#state", "Idle");
        visit.page.eval("hold()");
        ["#good", "#bad"].into_iter().for_each(|button| visit.page.click(button));
        visit.page.sees("#note", "note 0 good bad");
        visit.page.sees("#state", "Pending");
        another_visitor_adds(visit, 0, "theirs");
        visit.page.eval("release()");
        visit.page.sees("#note", "note 0 theirs good");
        visit.page.sees("#state", "refused");
    });
}

#[test]
fn a_mutation_waits_while_the_browser_is_offline() {
    on_page("board", |visit| {
        visit.page.eval("dispatchEvent(new Event('offline'))");
        visit.page.click("#good");
        visit.page.sees("#note", "note 0 good");
        rest(visit);
        visit.logs(&["send"], &[]);
        visit.page.eval("dispatchEvent(new Event('online'))");
        visit.page.sees("#state", "Done(())");
    });
}

#[test]
fn a_task_runs_a_mutation_after_its_component_has_gone() {
    on_page("late-run", |visit| {
        visit.page.eval("hold()");
        ["#save", "#add"].into_iter().for_each(|button| visit.page.click(button));
        visit.page.counts("#save", 0);
        visit.page.eval("release()");
        visit.logs(&["ran"], &["ran Ok(())"]);
    });
}

#[test]
fn an_infinite_list_goes_on_from_the_servers_page() {
    on_page("feed", |visit| {
        visit.page.sees("#feed", "1");
        for (button, pages) in
            [("#more", "12"), ("#more", "123"), ("#more", "234"), ("#earlier", "123")]
        {
            visit.page.click(button);
            visit.page.sees("#feed", pages);
        }
        visit.logs(&["load"], &["load feed"; 4]);
    });
}

#[test]
fn a_hundred_rows_load_their_authors_with_one_call_on_each_side() {
    in_every_mode("authors", |visit| {
        visit.open();
        visit.page.counts("dd", 100);
        assert_eq!(visit.server.count("load authors"), 1);
        visit.page.click("#add");
        visit.page.sees("dd:last-of-type", "author 199");
        visit.logs(&["load"], &["load authors"]);
    });
}

#[test]
fn another_visitors_change_appears_even_one_from_before_the_page_listened() {
    on_page("board", |visit| {
        another_visitor_adds(visit, 0, "early");
        visit.page.click("#listen");
        visit.page.sees("#note", "note 0 early");
        another_visitor_adds(visit, 1, "unseen");
        another_visitor_adds(visit, 0, "later");
        visit.page.sees("#note", "note 0 early later");
        visit.logs(&["load"], &["load note 0"; 2]);
    });
}

fn set_hidden(visit: &mut Visit, is_hidden: bool) {
    visit.page.eval(&format!(
        "Object.defineProperty(document, 'hidden', {{ value: {is_hidden}, configurable: true }});
         document.dispatchEvent(new Event('visibilitychange', {{ bubbles: true }}))"
    ));
}

#[test]
fn a_hidden_page_gives_up_its_stream_and_catches_up_when_it_is_shown() {
    on_page("board", |visit| {
        visit.page.click("#listen");
        assert!(eventually(|| visit.server.count("live") == 1));
        rest(visit);
        set_hidden(visit, true);
        assert!(eventually(|| visit.server.count("freed") == visit.server.count("request")));
        another_visitor_adds(visit, 0, "meanwhile");
        visit.logs(&["load"], &[]);
        set_hidden(visit, false);
        visit.page.sees("#note", "note 0 meanwhile");
    });
}

#[test]
fn a_refused_stream_is_reported_once_and_the_page_then_hears_what_it_has_missed() {
    on_page("board", |visit| {
        visit.server.hold("live");
        visit.page.click("#listen");
        visit.logs(&["error"], &["error Connection "]);
        another_visitor_adds(visit, 0, "meanwhile");
        visit.server.release("live");
        visit.page.sees("#note", "note 0 meanwhile");
        visit.logs(&["error", "load"], &["error Connection ", "load note 0"]);
    });
}

#[test]
fn a_page_that_goes_offline_gives_up_its_stream_and_catches_up_when_it_is_back() {
    on_page("board", |visit| {
        visit.page.click("#listen");
        assert!(eventually(|| visit.server.count("live") == 1));
        rest(visit);
        visit.page.eval("dispatchEvent(new Event('offline'))");
        assert!(eventually(|| visit.server.count("freed") == visit.server.count("request")));
        another_visitor_adds(visit, 0, "meanwhile");
        visit.page.eval("dispatchEvent(new Event('online'))");
        visit.page.sees("#note", "note 0 meanwhile");
        visit.logs(&["load"], &["load note 0"]);
    });
}

#[test]
fn behind_an_nginx_that_ends_idle_streams_a_page_loads_only_what_has_changed() {
    let nginx = Nginx::with_directives(&[port()], "proxy_read_timeout 2s;");
    in_modes(&["yew"], "board", |visit| {
        visit.url = visit.url.replace(&format!(":{}/", port()), &format!(":{}/", nginx.port));
        visit.open();
        visit.page.click("#listen");
        assert!(eventually(|| visit.server.count("live") >= 3));
        visit.logs(&["load", "error"], &[]);
        another_visitor_adds(visit, 0, "later");
        visit.page.sees("#note", "note 0 later");
        visit.logs(&["load", "error"], &["load note 0"]);

        // Chromium logs each stream that is cut short. A hidden page opens no more.
        set_hidden(visit, true);
        assert!(eventually(|| visit.server.count("freed") == visit.server.count("request")));
        let problems = visit.page.problems();
        assert!(problems.iter().all(|problem| problem.contains("/board/live")), "{problems:#?}");
    });
}
