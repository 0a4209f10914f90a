//! The server's side. Dioxus has no moment at which the HTML is done, so after the first pass the
//! entries are rewritten on each change.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    panic::Location,
    rc::{Rc, Weak},
    sync::atomic::{AtomicU64, Ordering},
};

use dioxus::core::{ReactiveContext, has_context, provide_context, try_consume_context};
use dioxus_fullstack_core::{
    FullstackContext, SerializeContextEntry, StreamingStatus, serialize_context,
};
use scopeloom::{
    Error, Scope,
    adapter::{Capture, Provider},
};

use crate::{context, disconnect, provider::Provided};

type Entry = SerializeContextEntry<String>;

thread_local! {
    /// Entries are not `Send`, so a change finds them through here if it is made on their thread.
    /// One made elsewhere is picked up when the next hook runs.
    static RENDERS: RefCell<BTreeMap<u64, Weak<Provided>>> = RefCell::default();
}

/// `None` outside a fullstack render.
pub(crate) struct Link(Option<Render>);

impl Link {
    pub(crate) fn none() -> Self {
        Self(None)
    }
}

struct Render {
    id: u64,
    request: FullstackContext,
    /// Asking whether the first chunk is out subscribes the asker; this one ignores the answer.
    asker: ReactiveContext,
    entry: Entry,
    /// The last capture, its revision, and what a component needs beyond `sent`.
    latest: RefCell<Option<(Capture, usize, Option<String>)>>,
    /// What the provider's entry is sure to hold, once it may have been sent.
    sent: RefCell<Option<Capture>>,
    /// The entry of the streamed component that rendered last, which gets the changes that follow.
    component: RefCell<Option<Entry>>,
    sealed: Cell<bool>,
}

impl Drop for Render {
    fn drop(&mut self) {
        _ = RENDERS.try_with(|renders| renders.borrow_mut().remove(&self.id));
    }
}

pub(crate) fn connect(scope: Option<Scope>) -> Result<Rc<Provided>, Error> {
    static NEXT: AtomicU64 = AtomicU64::new(0);

    let Some(request) = try_consume_context::<FullstackContext>() else {
        return Ok(Provided::new(super::without_transport(scope)?, Link::none()));
    };
    let outermost = try_consume_context::<Rc<Provided>>().is_none();
    let provider = Provider::for_request(scope, request.extension().filter(|_| outermost))?;
    context::attach(provider.scope(), &request);
    disconnect::watch(&provider, &request);
    let render = Render {
        id: NEXT.fetch_add(1, Ordering::Relaxed),
        request,
        asker: ReactiveContext::new_with_callback(
            || {},
            dioxus::core::current_scope_id(),
            Location::caller(),
        ),
        entry: serialize_context().create_entry(),
        latest: RefCell::default(),
        sent: RefCell::default(),
        component: RefCell::default(),
        sealed: Cell::new(false),
    };
    Ok(Provided::new(provider, Link(Some(render))))
}

/// Fills the provider's entry, and keeps it filled from now on.
pub(crate) fn seal(provided: &Rc<Provided>) {
    let Some(render) = &provided.link.0 else { return };
    let id = render.id;
    render.sealed.set(true);
    RENDERS.with_borrow_mut(|renders| renders.insert(id, Rc::downgrade(provided)));
    provided.provider.on_revision(move || {
        let provided = RENDERS.with_borrow(|renders| renders.get(&id).and_then(Weak::upgrade));
        provided.as_deref().map(publish);
    });
    publish(provided);
}

fn publish(provided: &Provided) {
    let Some(render) = provided.link.0.as_ref().filter(|render| render.sealed.get()) else {
        return;
    };
    let revision = provided.provider.revision();
    if render.latest.borrow().as_ref().is_none_or(|latest| latest.1 != revision) {
        let (capture, before) = (provided.provider.capture(), render.latest.take());
        let state = render.asker.run_in(|| render.request.streaming_state());
        let mut sent = render.sent.borrow_mut();
        if sent.is_none() && state == StreamingStatus::InitialChunkCommitted {
            *sent = before.map(|before| before.0);
        }
        render.entry.clone().insert(&capture.to_json(), Location::caller());
        let update = capture.update(sent.as_ref()).map(|update| update.to_json());
        render.latest.replace(Some((capture, revision, update)));
    }
    if let Some(entry) = &*render.component.borrow()
        && let Some((.., Some(update))) = &*render.latest.borrow()
    {
        entry.clone().insert(update, Location::caller());
    }
}

/// A component's entry.
#[derive(Clone)]
pub(crate) struct Mounted(Option<Entry>);

impl Mounted {
    pub(crate) fn new(provided: &Rc<Provided>) -> Self {
        if provided.link.0.is_none() || !provided.may_stream() {
            return Self(None);
        }
        let entry = || Some(serialize_context().create_entry());
        has_context().unwrap_or_else(|| provide_context(Self(entry())))
    }

    pub(crate) fn render(&self, provided: &Provided) {
        if let Some(render) = provided.link.0.as_ref().filter(|render| render.sealed.get()) {
            if let Some(entry) = &self.0 {
                render.component.replace(Some(entry.clone()));
            }
            publish(provided);
        }
    }
}

/// The entry that tells the browser whether a `use_async` had its result when it was sent.
#[derive(Clone)]
pub(crate) struct Resolved(Option<SerializeContextEntry<bool>>);

impl Resolved {
    pub(crate) fn new() -> Self {
        Self(try_consume_context::<FullstackContext>().map(|_| serialize_context().create_entry()))
    }

    pub(crate) fn is_awaited(&self) -> bool {
        false
    }

    /// Whether the browser will hydrate what is rendered, and so needs the result.
    pub(crate) fn needs_key(&self) -> bool {
        self.0.is_some()
    }

    pub(crate) fn mark(&self) {
        if let Some(entry) = self.0.clone() {
            entry.insert(&true, Location::caller());
        }
    }
}
