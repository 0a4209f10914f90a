//! What a scope needs of a tab's history, and a history for tests.

use std::{
    fmt,
    sync::{Arc, Mutex},
};

use scopeloom::{MaybeSendSync, Scope, WeakScope};

use crate::{bar::Bar, lock};

pub(crate) trait History: MaybeSendSync {
    /// The path, the query and the fragment.
    fn address(&self) -> String;

    /// Adds an entry, or else replaces the present one. A refusal shows only in the address.
    fn write(&self, address: &str, adds_entry: bool);
}

/// A tab's history for a test with no browser. Clones are handles to the same one.
///
/// Writes reach it as the scope's futures run, so use it with a
/// [`VirtualEnvironment`](scopeloom::data::VirtualEnvironment).
///
/// ```
/// use scopeloom::{Scope, data::VirtualEnvironment};
/// use scopeloom_url::{UrlAtom, VirtualHistory};
///
/// static PAGE: UrlAtom<u32> = UrlAtom::new("/", || 1).named("page").push_if(|_, _| true);
///
/// let scope = Scope::new();
/// let (time, history) = (VirtualEnvironment::install(&scope), VirtualHistory::install(&scope, "/"));
/// scope.set(&PAGE, 2);
/// time.run();
/// assert_eq!(history.entries(), ["/", "/?page=2"]);
/// history.back();
/// assert_eq!(scope.get(&PAGE), 1);
/// ```
#[derive(Clone)]
pub struct VirtualHistory {
    scope: WeakScope,
    stack: Arc<Mutex<Stack>>,
}

struct Stack {
    entries: Vec<String>,
    at: usize,
    writes: usize,
}

impl Stack {
    fn push(&mut self, address: &str) {
        self.at += 1;
        self.entries.truncate(self.at);
        self.entries.push(address.to_owned());
    }
}

impl VirtualHistory {
    /// Makes one that is at `address`, and gives it to `scope`. Call it before the scope uses a [`UrlAtom`](crate::UrlAtom).
    pub fn install(scope: &Scope, address: &str) -> Self {
        let stack = Stack { entries: vec![address.to_owned()], at: 0, writes: 0 };
        let this = Self { scope: scope.downgrade(), stack: Arc::new(Mutex::new(stack)) };
        Bar::of(scope).set_history(Box::new(this.clone()));
        this
    }

    /// The present entry.
    pub fn address(&self) -> String {
        let stack = lock(&self.stack);
        stack.entries[stack.at].clone()
    }

    /// All entries, the oldest first.
    pub fn entries(&self) -> Vec<String> {
        lock(&self.stack).entries.clone()
    }

    /// How often the atoms have added or replaced an entry.
    pub fn writes(&self) -> usize {
        lock(&self.stack).writes
    }

    /// Follows a link, as a router does.
    pub fn open(&self, address: &str) {
        self.travel(&|stack| stack.push(address));
    }

    /// Presses Back.
    pub fn back(&self) {
        if lock(&self.stack).at > 0 {
            self.travel(&|stack| stack.at -= 1);
        }
    }

    /// Presses Forward.
    pub fn forward(&self) {
        let last = self.entries().len() - 1;
        if lock(&self.stack).at < last {
            self.travel(&|stack| stack.at += 1);
        }
    }

    fn travel(&self, step: &dyn Fn(&mut Stack)) {
        step(&mut lock(&self.stack));
        self.scope.upgrade().iter().for_each(|scope| Bar::of(scope).follow(None));
    }
}

impl History for VirtualHistory {
    fn address(&self) -> String {
        self.address()
    }

    fn write(&self, address: &str, adds_entry: bool) {
        let stack = &mut *lock(&self.stack);
        stack.writes += 1;
        if adds_entry { stack.push(address) } else { stack.entries[stack.at] = address.to_owned() }
    }
}

impl fmt::Debug for VirtualHistory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VirtualHistory").field("entries", &self.entries()).finish_non_exhaustive()
    }
}
