//! The state that the pages show.

use scopeloom::{
    AsyncAtom, Atom, AtomFamily, Computed, Derived, MaybeSend, ReadSignal, Reducer, Scope, Scoped,
    Signal, Subscribable, Subscription, middleware::Middleware,
};
use scopeloom_web::{
    Devtools, TabSync, cookie, indexed_db, local_storage, media_query, session_storage,
};

use crate::host::{load, log};

pub const NASTY: &str = "</script><!--<script>window.ran=1</script>\u{2028}🦀\0\\ \\u003c \"'&lt;";

pub static USER: Atom<String> = Atom::new(String::new).hydrate("user");
pub static SECRET: Atom<String> = Atom::new(String::new);
pub static COUNT: Atom<u32> = Atom::new(|| 0).hydrate("count");
pub static VISITS: Atom<u32> = Atom::new(|| 0).hydrate("visits");
pub static ODD_KEY: Atom<String> = Atom::new(String::new).hydrate(NASTY);
pub static ROW: AtomFamily<u32, String> = AtomFamily::new(|id| format!("row {id}")).hydrate("row");
pub static FORM: Atom<(String, String)> = Atom::new(Default::default);
pub static IS_ZERO: Derived<bool> = Derived::new(|scope| scope.get(&COUNT) == 0);
pub static IS_SET: Derived<bool> = Derived::new(|scope| scope.get(&COUNT) != 0);

struct UpperCaseLetters;

impl Middleware<String> for UpperCaseLetters {
    fn before(&self, _: &String, new: String) -> Option<String> {
        new.chars().all(char::is_alphabetic).then(|| new.to_uppercase())
    }
}

pub static CODE: Atom<String> =
    Atom::new(String::new).middleware(|pipeline| _ = pipeline.add(UpperCaseLetters));

pub static LAZY: Scoped<ReadSignal<u32>> = Scoped::new(|scope| {
    scope.readable(0, |_| {
        log("start");
        || log("stop")
    })
});

pub static SLOW: AsyncAtom<String, String> =
    AsyncAtom::load(|scope| load(scope, "slow", scope.get(&USER))).hydrate("slow");
pub static SLOW_IS_PENDING: Derived<bool> = Derived::new(|scope| scope.get(&SLOW).is_pending());
pub static OTHER: AsyncAtom<String, String> =
    AsyncAtom::load(|scope| load(scope, "other", scope.get(&USER))).hydrate("other");
pub static RECORD: AsyncAtom<String, String> =
    AsyncAtom::load(|scope| load(scope, "record", scope.get(&COUNT).to_string())).hydrate("record");
/// Fails on the server.
pub static FLAKY: AsyncAtom<String, String> =
    AsyncAtom::load(|scope| load(scope, "flaky", scope.get(&USER))).hydrate("flaky");
pub static UNKEYED: AsyncAtom<String, String> =
    AsyncAtom::load(|scope| load(scope, "unkeyed", scope.get(&USER)));

pub static LOCAL: Atom<u32> = Atom::new(|| 0)
    .hydrate("local")
    .middleware(|pipeline| _ = pipeline.add(local_storage("local")));
pub static IN_SESSION: Atom<u32> =
    Atom::new(|| 0).middleware(|pipeline| _ = pipeline.add(session_storage("session")));
pub static IN_DATABASE: Atom<u32> =
    Atom::new(|| 0).middleware(|pipeline| _ = pipeline.add(indexed_db("database")));
pub static IN_COOKIE: Atom<String> =
    Atom::new(String::new).middleware(|pipeline| _ = pipeline.add(cookie("note")));
pub static LANGUAGE: Atom<String> = Atom::new(|| "en".to_owned())
    .hydrate("language")
    .middleware(|pipeline| _ = pipeline.add(cookie("language")));
pub static THEME: Atom<u32> =
    Atom::new(|| 0).keep_on_logout().middleware(|pipeline| _ = pipeline.add(indexed_db("theme")));
pub static SYNCED: Atom<u32> =
    Atom::new(|| 0).middleware(|pipeline| _ = pipeline.add(TabSync::new("synced")));
pub static NARROW: Scoped<Computed<bool>> =
    Scoped::new(|scope| media_query(scope, "(max-width: 500px)"));

#[derive(Debug)]
pub struct Add(pub u32);

pub static INSPECTED: Reducer<u32, Add> = Reducer::new(|| 0, |total, Add(amount)| *total += amount)
    .middleware(|pipeline| _ = pipeline.add(Devtools::new("total").with_actions()));

/// A store with its own methods and no `set`.
#[derive(Clone)]
pub struct Tally(Signal<u32>);

pub static TALLY: Scoped<Tally> = Scoped::new(|scope| Tally(scope.signal(0)));

impl Tally {
    pub fn mark(&self) {
        self.0.update(|count| *count += 1);
    }
}

impl Subscribable for Tally {
    type Value = u32;

    fn get(&self) -> u32 {
        self.0.get()
    }

    fn subscribe(&self, callback: impl FnMut(&u32) + MaybeSend + 'static) -> Subscription {
        self.0.subscribe(callback)
    }
}

pub fn increment(scope: &Scope) {
    scope.update(&COUNT, |count| *count += 1);
}
