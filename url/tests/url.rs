//! Atoms in the query, on a virtual history.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use scopeloom::{
    AsyncAtom, Atom, ErrorKind, Fields, RequestAddress, Scope, Subscribable, adapter::Provider,
    data::VirtualEnvironment,
};
use scopeloom_url::{UrlAtom, VirtualHistory, router};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Fields, Serialize, Deserialize)]
struct Filter {
    #[serde(alias = "query")]
    q: String,
    page: u32,
    tags: Vec<String>,
    sort: Sort,
    most: Option<f64>,
    mine: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Sort {
    New,
    Old,
    Near { x: i8 },
}

fn default() -> Filter {
    Filter { q: String::new(), page: 1, tags: Vec::new(), sort: Sort::New, most: None, mine: false }
}

static FILTER: UrlAtom<Filter> =
    UrlAtom::new("/books", default).push_if(|old, new| old.page != new.page);
static BOOK_PAGE: UrlAtom<u32> = UrlAtom::new("/books/:id", || 1).named("page");
static LANGUAGE: UrlAtom<String> = UrlAtom::new("/*", || "en".to_owned()).named("lang");

struct Tab {
    scope: Scope,
    time: VirtualEnvironment,
    history: VirtualHistory,
    errors: Arc<Mutex<Vec<String>>>,
}

fn tab_on(scope: Scope, address: &str) -> Tab {
    let (time, history) =
        (VirtualEnvironment::install(&scope), VirtualHistory::install(&scope, address));
    let errors = Arc::<Mutex<Vec<String>>>::default();
    let heard = errors.clone();
    scope.on_error(move |error| {
        heard.lock().unwrap().push(error.key().unwrap_or_default().to_owned())
    });
    Tab { scope, time, history, errors }
}

fn tab(address: &str) -> Tab {
    tab_on(Scope::new(), address)
}

impl Tab {
    fn change(&self, change: impl FnOnce(&mut Filter)) -> String {
        self.scope.update(&FILTER, change);
        self.time.run();
        self.history.address()
    }
}

#[test]
fn the_writes_of_one_turn_make_one_entry() {
    let Tab { scope, time, history, .. } = tab("/books");
    scope.set(FILTER.lens().q(), "tea".to_owned());
    scope.set(FILTER.lens().page(), 2);
    scope.set(&LANGUAGE, "de".to_owned());
    time.run();
    assert_eq!(history.entries(), ["/books", "/books?q=tea&page=2&lang=de"]);
    assert_eq!(history.writes(), 1);
}

#[test]
fn text_comes_back_exact_and_is_never_quoted() {
    for text in
        ["a&b=c", "1 + 1", "%26", "two\nlines", "007E12", "9007199254740993123", "null", "\"é#?\\"]
    {
        let address = tab("/books")
            .change(|filter| (filter.q, filter.tags) = (text.into(), vec![text.into()]));
        let back = tab(&address).scope.get(&FILTER);
        assert_eq!((back.q.as_str(), back.tags), (text, vec![text.to_owned()]));
    }
    assert_eq!(tab("/books").change(|filter| filter.q = "007E12".into()), "/books?q=007E12");
}

#[test]
fn defaults_leave_no_key_and_other_parameters_keep_their_text() {
    let plain = tab("/books?q=tea&tags=a&tags=b");
    assert_eq!(plain.scope.get(&FILTER).tags, ["a", "b"]);
    assert_eq!(plain.change(|filter| *filter = default()), "/books");
    assert_eq!(
        tab("/books?utm=a%20b&q=tea&flag#top").change(|filter| filter.q = "milk".into()),
        "/books?utm=a%20b&q=milk&flag#top"
    );
}

#[test]
fn a_damaged_parameter_has_its_default_and_is_reported_and_the_others_load() {
    let tab = tab("/books?page=-1&q=tea&sort=Sideways&most=&mine=on&tags.json=[],%22page%22:7");
    assert_eq!(tab.scope.get(&FILTER), Filter { q: "tea".into(), mine: true, ..default() });
    assert_eq!(*tab.errors.lock().unwrap(), ["tags", "sort", "page"]);
    assert_eq!(tab.history.writes(), 0);
}

#[test]
fn a_bookmark_with_a_former_name_still_works_and_the_next_write_drops_that() {
    let old = tab("/books?query=tea");
    assert_eq!(old.scope.get(&FILTER).q, "tea");
    assert_eq!(old.change(|filter| filter.mine = true), "/books?q=tea&mine=true");
    assert_eq!(tab("/books?q=new&query=old").scope.get(&FILTER).q, "new");
}

#[test]
fn what_plain_text_cannot_say_is_written_as_json() {
    static TAGS: UrlAtom<Vec<u8>> = UrlAtom::new("/", || vec![1]).named("tag");
    static NAME: UrlAtom<Option<String>> = UrlAtom::new("/", || Some("a".to_owned())).named("name");
    assert_eq!(TAGS.link("/", &vec![2, 3]), "/?tag=2&tag=3");
    assert_eq!(TAGS.link("/?tag=2", &Vec::new()), "/?tag.json=%5B%5D");
    assert_eq!(tab("/?tag.json=%5B%5D").scope.get(&TAGS), [0u8; 0]);
    for name in [None, Some(String::new()), Some("null".to_owned())] {
        assert_eq!(tab(&NAME.link("/", &name)).scope.get(&NAME), name);
    }
}

#[test]
#[should_panic = "add `.named("]
fn a_value_that_is_no_struct_needs_a_name() {
    static COUNT: UrlAtom<u32> = UrlAtom::new("/", || 0);
    tab("/").scope.get(&COUNT);
}

#[test]
fn only_the_readers_of_a_parameter_run() {
    let Tab { scope, time, history, .. } = tab("/books");
    let runs = Arc::new(Mutex::new(Vec::new()));
    let note = |name| {
        let runs = runs.clone();
        move || runs.lock().unwrap().push(name)
    };
    let _readers = [
        scope.resolve(FILTER.lens().q()).on_change(note("q")),
        scope.resolve(FILTER.lens().page()).on_change(note("page")),
        scope.resolve(&LANGUAGE).on_change(note("lang")),
    ];
    scope.set(FILTER.lens().page(), 2);
    time.run();
    history.back();
    history.open("/books?other=1");
    assert_eq!(*runs.lock().unwrap(), ["page", "page"]);
}

#[test]
fn typing_is_instant_and_the_address_catches_up_within_safaris_limit() {
    let tab = tab("/books");
    for count in 1..=1000 {
        tab.change(|filter| filter.q = count.to_string());
        assert_eq!(tab.scope.get(&FILTER).q, count.to_string());
        tab.time.advance(Duration::from_millis(30));
    }
    assert!((50..100).contains(&tab.history.writes()), "{}", tab.history.writes());
    tab.time.advance(Duration::from_millis(400));
    assert_eq!(tab.history.entries(), ["/books?q=1000"]);
}

#[test]
fn a_delayed_write_is_dropped_by_a_link_and_by_back() {
    let tab = tab("/books?q=first");
    tab.history.open("/books");
    let delay = || (0..30).for_each(|count| _ = tab.change(|filter| filter.q = count.to_string()));
    delay();
    tab.history.open("/about");
    tab.time.advance(Duration::from_secs(60));
    assert_eq!(tab.history.address(), "/about");
    tab.history.back();
    delay();
    tab.history.back();
    tab.time.advance(Duration::from_secs(60));
    assert_eq!(
        (tab.history.address(), tab.scope.get(&FILTER).q),
        ("/books?q=first".into(), "first".into())
    );
}

#[test]
fn neither_page_sees_the_others_parameters() {
    let Tab { scope, time, history, .. } = tab("/books?page=2&lang=de");
    let pages = || (scope.get(&FILTER).page, scope.get(&BOOK_PAGE), scope.get(&LANGUAGE));
    assert_eq!(pages(), (2, 1, "de".into()));
    history.open("/books/7/?page=90");
    assert_eq!(pages(), (2, 90, "en".into()));
    scope.set(FILTER.lens().page(), 5);
    time.run();
    assert_eq!(history.address(), "/books/7/?page=90");
    history.back();
    assert_eq!(pages(), (2, 90, "de".into()));
}

#[test]
fn a_write_in_answer_to_back_replaces_its_entry() {
    let tab = tab("/books?page=99");
    tab.history.open("/about");
    tab.scope.effect_with(|scope| scope.set(FILTER.lens().page(), scope.get(&FILTER).page.min(3)));
    tab.history.back();
    tab.time.run();
    assert_eq!(tab.history.entries(), ["/books?page=3", "/about"]);
}

#[test]
fn a_router_that_renders_first_is_followed_and_a_refused_write_is_tried_again() {
    let Tab { scope, time, history, .. } = tab("/about");
    assert_eq!(scope.get(&FILTER).page, 1);
    router::heading_to(&scope, "/books?page=4");
    assert_eq!(scope.get(&FILTER).page, 4);
    history.open("/books?page=4");
    time.run();

    let refusing = router::navigate_with(&scope, |_, _| {});
    scope.set(FILTER.lens().page(), 5);
    time.advance(Duration::from_secs(3));
    drop(refusing);
    time.advance(Duration::from_secs(1));
    assert_eq!(history.entries(), ["/about", "/books?page=4", "/books?page=5"]);
}

#[test]
fn a_write_that_leads_back_to_the_address_on_show_is_no_refusal() {
    let tab = tab("/books");
    tab.scope.get(&FILTER);
    router::heading_to(&tab.scope, "/books?page=99");
    tab.change(|filter| filter.page = 1);
    assert_eq!(tab.change(|filter| filter.page = 3), "/books?page=3");
}

#[test]
fn a_logout_a_fork_and_a_pending_transition_leave_the_address_alone() {
    static SLOW: AsyncAtom<u32, ()> = AsyncAtom::load(|scope| {
        let page = scope.get(&FILTER).page;
        async move { if page == 2 { Ok(page) } else { std::future::pending().await } }
    });
    let Tab { scope, time, history, .. } = tab("/books?page=2");
    scope.effect_with(|scope| _ = scope.get(&SLOW));
    scope.reset_all();
    let fork = scope.fork();
    assert_eq!(fork.get(&FILTER).page, 2);
    fork.set(FILTER.lens().page(), 3);
    time.run();
    scope.transition(|change| change.set(&FILTER, Filter { page: 4, ..default() }));
    time.run();
    assert_eq!((history.writes(), scope.get(&FILTER).page), (0, 2));
}

static LOADS: Atom<u32> = Atom::new(|| 0);
static LISTED: AsyncAtom<u32, ()> = AsyncAtom::load(|scope| {
    let (page, loads) = (scope.get(&FILTER).page, scope.resolve(&LOADS));
    async move {
        loads.update(|loads| *loads += 1);
        Ok(page)
    }
})
.hydrate("listed");

/// The state in the page that a server renders for `address`.
fn render(address: &str) -> String {
    let request = Scope::for_request();
    request.provide(RequestAddress::new(address));
    let time = VirtualEnvironment::install(&request);
    let server = Provider::server(Some(request.clone())).unwrap();
    request.get(&LISTED);
    time.run();
    assert!(
        scopeloom::adapter::written_keys(&request).is_empty(),
        "the page is the same for every visitor"
    );
    server.capture().to_json()
}

#[test]
fn a_page_hydrates_as_it_was_rendered_and_loads_again_only_for_another_address() {
    for (shown, page, loads) in [("/books?page=2", 2, 0), ("/books?page=3", 3, 1)] {
        let Tab { scope, time, history, .. } = tab(shown);
        let browser = Provider::hydrating(Some(scope.clone()), Some(&render("/books?page=2")));
        assert_eq!((scope.get(&FILTER).page, scope.get(&LISTED).value().copied()), (2, Some(2)));
        browser.resume();
        scope.get(&LISTED);
        time.run();
        assert_eq!((scope.get(&LISTED).value().copied(), scope.get(&LOADS)), (Some(page), loads));
        assert_eq!(history.writes(), 0);
    }
}

#[test]
fn a_request_with_no_address_says_what_is_missing() {
    let (request, errors) = (Scope::for_request(), Arc::new(Mutex::new(Vec::new())));
    let heard = errors.clone();
    request.on_error(move |error| {
        heard.lock().unwrap().push((error.kind(), error.to_string().contains("ScopeLayer")))
    });
    assert_eq!(request.get(&FILTER), default());
    assert_eq!(*errors.lock().unwrap(), [(ErrorKind::Address, true)]);
}

#[test]
fn a_write_to_an_atom_whose_page_the_tab_has_never_been_on_is_reported_once() {
    let (scope, errors) = (Scope::new(), Arc::new(Mutex::new(Vec::new())));
    let (history, heard) = (VirtualHistory::install(&scope, "/books/7"), errors.clone());
    scope.on_error(move |error| heard.lock().unwrap().push(error.to_string()));
    scope.get(&BOOK_PAGE);
    history.open("/book?page=2");
    for page in [2, 3] {
        scope.set(FILTER.lens().page(), page);
        scope.set(&BOOK_PAGE, page);
    }
    let errors = errors.lock().unwrap();
    assert_eq!(errors.len(), usize::from(cfg!(debug_assertions)), "{errors:?}");
    assert!(errors.iter().all(|it| it.contains("of the page `/books` was written at `/book`")));
}

fn any_filter(random: &mut fastrand::Rng) -> Filter {
    let mut text =
        || ["", "a", "1", "true", "a,b", "[\"x\"]", "&=+%", " ", "é"][random.usize(..9)].to_owned();
    let (q, mut tags) = (text(), vec![text(), text()]);
    tags.truncate(random.usize(..3));
    let sort = [Sort::New, Sort::Old, Sort::Near { x: random.i8(..) }][random.usize(..3)].clone();
    let most = [None, Some(0.0), Some(-1.5), Some(1e300)][random.usize(..4)];
    Filter { q, page: random.u32(..3), tags, sort, most, mine: random.bool() }
}

/// The model is the value that each address stands for.
#[test]
fn after_any_steps_the_atom_is_what_a_reload_would_give() {
    for seed in 0..60 {
        let (mut random, tab) = (fastrand::Rng::with_seed(seed), tab("/books?keep=me"));
        let mut meant = BTreeMap::from([(tab.history.address(), default())]);
        for _ in 0..40 {
            let filter = any_filter(&mut random);
            match random.u8(..5) {
                0 => tab.history.back(),
                1 => tab.history.forward(),
                2 => {
                    tab.history.open(&FILTER.link(&tab.history.address(), &filter));
                    meant.insert(tab.history.address(), filter);
                }
                // The move drops a write that has not reached the address.
                3 => {
                    tab.scope.set(&FILTER, filter);
                    tab.history.open(&tab.history.address());
                }
                _ => {
                    tab.scope.set(&FILTER, filter.clone());
                    tab.time.advance(Duration::from_secs(1));
                    meant.insert(tab.history.address(), filter);
                }
            }
            tab.time.run();
            let address = tab.history.address();
            assert!(address.contains("keep=me"), "seed {seed}: {address}");
            assert_eq!(tab.scope.get(&FILTER), meant[&address], "seed {seed}: {address}");
            assert_eq!(
                self::tab(&address).scope.get(&FILTER),
                meant[&address],
                "seed {seed}: {address}"
            );
        }
        assert!(tab.errors.lock().unwrap().is_empty(), "seed {seed}");
    }
}

#[test]
fn fields_that_are_judged_together_and_one_that_serde_skips_come_back() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    #[serde(try_from = "Unchecked")]
    struct Split {
        ours: u8,
        theirs: u8,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        tags: Vec<u8>,
    }
    #[derive(Deserialize)]
    struct Unchecked {
        ours: u8,
        theirs: u8,
        #[serde(default)]
        tags: Vec<u8>,
    }
    impl TryFrom<Unchecked> for Split {
        type Error = &'static str;

        fn try_from(Unchecked { ours, theirs, tags }: Unchecked) -> Result<Self, Self::Error> {
            (ours + theirs == 10).then_some(Self { ours, theirs, tags }).ok_or("they must make 10")
        }
    }
    static SPLIT: UrlAtom<Split> =
        UrlAtom::new("/", || Split { ours: 5, theirs: 5, tags: vec![1] });

    let (split, scope) = (Split { ours: 3, theirs: 7, tags: Vec::new() }, Scope::new());
    VirtualHistory::install(&scope, &SPLIT.link("/", &split));
    assert_eq!(scope.get(&SPLIT), split);
}

#[test]
fn a_router_is_never_given_a_path_that_names_another_site() {
    static PAGE: UrlAtom<u32> = UrlAtom::new("/*", || 1).named("page");
    let scope = Scope::new();
    let time = VirtualEnvironment::install(&scope);
    let history = VirtualHistory::install(&scope, "//other.example/x");
    let _routed = scopeloom_url::router::navigate_with(&scope, |to, _| panic!("it went to {to}"));
    scope.set(&PAGE, 2);
    time.run();
    assert_eq!(history.entries(), ["//other.example/x?page=2"]);
}
