//! Live updates on a virtual clock, with the test as the server.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use scopeloom::{
    AsyncFamily, Scope, Subscribable, Subscription,
    adapter::{Provider, set_page_position},
    data::VirtualEnvironment,
};

use super::{IS_DISCONNECTED, live_updates};
use crate::{
    browser::{
        self,
        events::{Answer, StreamEvent, answer_probe, asked, deliver, open_streams},
    },
    lock,
};

/// The keys that have been loaded, and the errors that have been reported.
type Log = Arc<Mutex<Vec<String>>>;

static NOTE: AsyncFamily<&str, (), ()> = AsyncFamily::load(|scope, key: &&str| {
    lock(&scope.service::<Log>()).push((*key).to_owned());
    async { Ok(()) }
})
.stale_after(Duration::from_secs(3600))
.tags(|key| vec![(*key).to_owned()]);

const NOTHING: [&str; 0] = [];

/// One that shows the notes `a` and `b`, and listens.
struct Page {
    provider: Provider,
    time: VirtualEnvironment,
    log: Log,
    _readers: [Subscription; 2],
}

impl Page {
    fn rendered_at(position: &'static str) -> Self {
        let request = Scope::for_request();
        set_page_position(&request, position);
        Self::new(Some(&Provider::server(Some(request)).unwrap().capture().to_json()))
    }

    fn new(payload: Option<&str>) -> Self {
        browser::with(|browser| browser.pages.push(Default::default()));
        let (scope, log) = (Scope::new(), Log::default());
        let (time, errors) = (VirtualEnvironment::install(&scope), log.clone());
        scope.provide(log.clone());
        scope.on_error(move |error| lock(&errors).push(error.to_string()));
        let provider = Provider::hydrating(Some(scope.clone()), payload);
        provider.resume();
        let _readers = ["a", "b"].map(|key| scope.resolve(NOTE.key(key)).subscribe(|_| {}));
        live_updates(&scope, "/live");
        let page = Self { provider, time, log, _readers };
        assert_eq!(page.take_log(), ["a", "b"]);
        page
    }

    fn take_log(&self) -> Vec<String> {
        self.time.run();
        let mut log = std::mem::take(&mut *lock(&self.log));
        log.sort();
        log
    }

    /// Gives what the event leads to.
    #[track_caller]
    fn hears(&self, id: &str, data: &str) -> Vec<String> {
        deliver(StreamEvent::Message { data: data.to_owned(), id: id.to_owned() });
        self.take_log()
    }

    fn wait(&self, seconds: u64) {
        self.time.advance(Duration::from_secs(seconds));
    }

    fn has_notice(&self) -> bool {
        self.provider.scope().get(&IS_DISCONNECTED)
    }
}

fn last_asked() -> String {
    asked().pop().unwrap()
}

#[test]
fn a_stream_that_connects_late_goes_on_from_the_position_in_the_page() {
    let page = Page::rendered_at("7-1");
    page.wait(8);
    assert_eq!(page.hears("7-2", r#"["a"]"#), ["a"]);
    assert_eq!(asked(), ["/live?position=7-1"]);
    assert_eq!(page.hears("9-0", "null"), ["a", "b"]);
}

#[test]
fn a_proxy_that_ends_the_stream_every_fifteen_seconds_causes_no_load_and_no_notice() {
    let page = Page::rendered_at("7-1");
    for count in 2..10 {
        assert_eq!(page.hears(&format!("7-{count}"), "[]"), NOTHING);
        page.wait(15);
        deliver(StreamEvent::Ended);
        page.wait(1);
        assert_eq!(last_asked(), format!("/live?position=7-{count}"));
        assert!(!page.has_notice());
    }
    assert_eq!((asked().len(), page.take_log().len()), (9, 0));
}

#[test]
fn a_swallowed_stream_gives_a_notice_and_a_new_connection() {
    let page = Page::rendered_at("7-1");
    // First from the start, and then after a minute of heartbeats.
    for streams in 1..=2 {
        page.wait(24);
        assert!(!page.has_notice());
        page.wait(2);
        assert!(page.has_notice());
        assert_eq!((asked().len(), open_streams()), (streams + 1, 1));
        for _ in 0..6 {
            page.wait(10);
            assert_eq!(page.hears("7-1", "[]"), NOTHING);
            assert!(!page.has_notice());
        }
    }
}

#[test]
fn going_offline_gives_a_notice_until_the_server_is_heard_again() {
    let page = Page::rendered_at("7-1");
    page.hears("7-2", "[]");
    page.time.set_online(false);
    page.wait(600);
    assert_eq!((page.has_notice(), open_streams(), asked().len()), (true, 0, 1));
    page.time.set_online(true);
    assert_eq!((page.has_notice(), &*last_asked()), (true, "/live?position=7-2"));
    assert_eq!(page.hears("7-3", r#"["b"]"#), ["b"]);
    assert!(!page.has_notice());
}

#[test]
fn a_hidden_page_has_no_stream_and_no_notice_and_catches_up_when_it_is_shown() {
    let page = Page::rendered_at("7-1");
    page.hears("7-2", "[]");
    page.time.set_visible(false);
    page.wait(600);
    assert_eq!((page.has_notice(), open_streams()), (false, 0));
    page.time.set_visible(true);
    assert_eq!(asked(), ["/live?position=7-1", "/live?position=7-2"]);
}

#[test]
fn retries_slow_down_and_the_second_failure_gives_a_notice() {
    let page = Page::rendered_at("7-1");
    for (failures, delay) in [375, 750, 1500, 3000, 6000, 12_000, 12_000].into_iter().enumerate() {
        deliver(StreamEvent::Ended);
        assert_eq!(page.has_notice(), failures > 0);
        page.time.advance(Duration::from_millis(delay - 1));
        assert_eq!(open_streams(), 0);
        page.time.advance(Duration::from_millis(1));
    }
    assert_eq!(page.hears("7-1", "[]"), NOTHING);
    assert!(!page.has_notice());
}

#[test]
fn a_response_that_is_no_stream_is_reported_once_and_a_restarting_server_is_not() {
    let page = Page::rendered_at("7-1");
    let refuse = |status, content_type: &str| {
        deliver(StreamEvent::Refused);
        let was_asked =
            answer_probe(Some(Answer { status, content_type: content_type.to_owned() }));
        page.wait(16);
        (was_asked, page.take_log().concat())
    };
    for (status, cause) in [(204, "204"), (401, "401"), (404, "404"), (200, "`text/html`")] {
        assert_eq!(refuse(502, "text/html"), (true, String::new()));
        let (_, report) = refuse(status, "text/html");
        assert!(report.contains(cause) && report.contains("`/live`"), "{report}");
        assert!(page.has_notice());
        page.hears("7-1", "[]");
    }
    assert_eq!(refuse(200, "text/event-stream"), (true, String::new()));
    refuse(401, "");
    assert_eq!(refuse(401, ""), (false, String::new()));
}

#[test]
fn a_page_that_no_server_rendered_asks_by_age_until_it_has_a_position() {
    let page = Page::new(None);
    deliver(StreamEvent::Ended);
    page.time.advance(Duration::from_millis(375));
    assert_eq!(page.hears("7-1", "[]"), NOTHING);
    deliver(StreamEvent::Ended);
    page.wait(1);
    let expected = ["/live?position=&age=300", "/live?position=&age=675", "/live?position=7-1"];
    assert_eq!(asked(), expected);
}

#[test]
fn an_age_that_took_long_to_arrive_invalidates_all() {
    let page = Page::new(None);
    page.wait(8);
    assert_eq!(page.hears("7-1", "[]"), ["a", "b"]);
    page.wait(8);
    assert_eq!(page.hears("7-1", "[]"), NOTHING);
}

#[test]
fn a_hub_that_gives_no_positions_may_be_silent() {
    let page = Page::rendered_at("7-1");
    assert_eq!(page.hears("", r#"["a"]"#), ["a"]);
    page.wait(600);
    assert_eq!((page.has_notice(), asked().len()), (false, 1));
    deliver(StreamEvent::Ended);
    page.wait(1);
    assert_eq!(last_asked(), "/live?position=");
}

#[test]
fn a_logout_connects_anew_from_the_last_position_and_the_scopes_end_closes_the_stream() {
    let page = Page::rendered_at("7-1");
    page.hears("7-5", "[]");
    page.provider.scope().reset_all();
    assert_eq!((open_streams(), &*last_asked()), (1, "/live?position=7-5"));
    page.provider.scope().dispose();
    assert_eq!((open_streams(), asked().len()), (0, 2));
}

#[test]
fn each_user_of_an_identity_gets_a_connection_of_their_own() {
    static USER: crate::Identity<(u8, u8)> =
        crate::Identity::new("user", |user| user.0.to_string());
    let page = Page::rendered_at("7-1");
    for (user, connections) in [((1, 0), 2), ((1, 1), 2), ((2, 0), 3)] {
        page.provider.scope().set(&USER, Some(user));
        assert_eq!((open_streams(), asked().len()), (1, connections));
    }
}
