//! Components that do what real ones do: await, get a new prop, unmount. Each framework has its own
//! version of each, as its guide would write it. The count stands for a prop that changes.

#[cfg(not(all(target_arch = "wasm32", feature = "hydrate")))]
pub mod in_dioxus;
#[cfg(any(not(target_arch = "wasm32"), feature = "hydrate"))]
pub mod in_leptos;
pub mod in_yew;

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use scopeloom::{AsyncFamily, Atom, Lens, Scope, Settable, Signal, lens, middleware::Middleware};

use crate::{
    host::{self, log},
    state::{COUNT, FORM, USER},
};

#[derive(Clone, Copy, PartialEq)]
pub enum Scene {
    /// `#save` awaits, then adds to the row that the count named when it was clicked.
    SaveRow,
    /// `#save` takes the list to change, awaits, and adds to it.
    HeldGuard,
    /// `#record` suspends on the record that the count names.
    Record,
    /// Makes a computed in each render, and an effect copies its value to `#copy`.
    MappedInline,
    /// Two effects depend on the volume and set it too high, one of them from a task.
    Clamped,
    /// `#choice` shows the choice, or else the count.
    Fallback,
    /// `#save` begins a task that outlives the component, and then writes every kind of source.
    LateWrites,
    /// `#save` begins a task that outlives the component, and then refreshes the slow load.
    LateRefresh,
    /// `#report` has a callback that is made once, and logs the count and its parity.
    KeptCallback,
    /// An `<li>` for each item of the list, which selects its text by index. Each `<dd>` reads the
    /// whole list, and indexes that.
    Rows,
    /// `#note` is the note that the count names. `#good` and `#bad` add to it, with the outcome in `#state`.
    Board,
    /// `#save` begins a task that outlives the component, and then runs a mutation.
    LateRun,
    /// `#feed` has an `<li>` for each page.
    Feed,
    /// A hundred `<dd>`s, each of which suspends on its author.
    Authors,
    /// `#tasks` and `#loaded` have a `#task<id>` for each row, with an input and a button that removes it.
    Tasks,
    /// A form with an input for each row.
    Order,
    EarlyInput,
}

pub static LIST: Atom<Vec<u32>> = Atom::new(|| vec![1, 2, 3]);
pub static CHOICE: Atom<Option<u32>> = Atom::new(|| None);

struct AtMostTen;

impl Middleware<u32> for AtMostTen {
    fn before(&self, _: &u32, new: u32) -> Option<u32> {
        Some(new.min(10))
    }
}

pub static VOLUME: Atom<u32> = Atom::new(|| 5).middleware(|pipeline| _ = pipeline.add(AtMostTen));

/// The first record after the server's never arrives.
pub static RECORDS: AsyncFamily<u32, String, String> = AsyncFamily::load(|_, &id| async move {
    log(&format!("load record {id}"));
    if id == 1 {
        std::future::pending::<()>().await;
    }
    Ok(format!("record {id}"))
})
.hydrate("records");

pub static PAGES: AsyncFamily<u32, String, String> =
    AsyncFamily::load(|scope, id: &u32| host::load(scope, "page", id.to_string()));

pub fn page_text(scope: &Scope, id: u32) -> String {
    scope.get(PAGES.key(id)).value().cloned().unwrap_or_default()
}

/// One scope for several providers. They mount only in the browser.
pub fn shared_scope() -> Option<Scope> {
    thread_local!(static SHARED: Scope = Scope::new());
    Some(SHARED.with(Scope::clone))
}

/// No scope for zero, and then one of two with different users and counts.
pub fn numbered_scope(number: u32) -> Option<Scope> {
    thread_local!(static SCOPES: [Scope; 2] = [("even", 20), ("odd", 10)].map(|(user, count)| {
        let scope = Scope::new();
        scope.set(&USER, user.to_owned());
        scope.set(&COUNT, count);
        scope
    }));
    (number > 0).then(|| SCOPES.with(|scopes| scopes[number as usize % 2].clone()))
}

pub fn choice_or(scope: &Scope, fallback: u32) -> Lens<u32> {
    scope.resolve(&CHOICE).lens().some().or(fallback)
}

pub fn first_field(scope: &Scope) -> Lens<String> {
    lens!(scope.resolve(&FORM) => 0)
}

/// Logs a run of an effect. False once there have been too many, so that a loop fails the test
/// and does not hang the page.
pub fn may_run() -> bool {
    static RUNS: AtomicU32 = AtomicU32::new(0);
    let allowed = RUNS.fetch_add(1, Relaxed) < 30;
    log(if allowed { "effect" } else { "runaway" });
    allowed
}

/// A store of the app's own that can be written, and has no weak form.
#[derive(Clone)]
pub struct Doubling(Signal<u32>);

pub static DOUBLING: scopeloom::Scoped<Doubling> =
    scopeloom::Scoped::new(|scope| Doubling(scope.signal(0)));

impl scopeloom::Subscribable for Doubling {
    type Value = u32;

    fn get(&self) -> u32 {
        self.0.get()
    }

    fn subscribe(
        &self,
        callback: impl FnMut(&u32) + scopeloom::MaybeSend + 'static,
    ) -> scopeloom::Subscription {
        self.0.subscribe(callback)
    }
}

impl Settable for Doubling {
    fn set(&self, value: u32) {
        self.0.set(value * 2);
    }
}
