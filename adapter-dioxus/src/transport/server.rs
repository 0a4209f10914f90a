//! The server's side. Dioxus has no moment at which the HTML is done, so after the first pass the
//! entries are rewritten on each change.

use std::{
    cell::{Cell, OnceCell, RefCell},
    collections::BTreeMap,
    panic::Location,
    rc::{Rc, Weak},
    sync::atomic::{AtomicU64, Ordering},
};

use dioxus::{
    core::{
        ReactiveContext, Runtime, current_scope_id, has_context, provide_context,
        try_consume_context,
    },
    prelude::SuspenseContext,
};
use dioxus_fullstack_core::{
    FullstackContext, SerializeContextEntry, StreamingStatus, serialize_context,
};
use scopeloom::{
    Error, Scope,
    adapter::{Capture, Provider},
};

use crate::{context, disconnect};

type StateEntry = SerializeContextEntry<String>;

thread_local! {
    /// Entries are not `Send`, so a change finds them through here if it is made on their thread.
    /// One made elsewhere is picked up when the next hook runs.
    static PUBLISHING: RefCell<BTreeMap<u64, Weak<Transport>>> = RefCell::default();
}

pub(crate) struct Transport {
    pub(crate) provider: Provider,
    /// `None` outside a fullstack render.
    page: Option<Page>,
}

struct Page {
    /// Its key in `PUBLISHING`.
    id: u64,
    request: FullstackContext,
    /// The boundary around the provider. What is under no other is sent along with it.
    boundary: Option<SuspenseContext>,
    /// Asking whether the first chunk is out subscribes the asker. This one ignores the notice.
    asker: ReactiveContext,
    providers_entry: StateEntry,
    /// The entry of the streamed component that rendered last, which gets the changes that follow.
    components_entry: RefCell<Option<StateEntry>>,
    published: RefCell<Option<Published>>,
    /// What the provider's entry is sure to hold, once it may have been sent.
    sent: RefCell<Option<Capture>>,
    is_publishing: Cell<bool>,
}

struct Published {
    capture: Capture,
    revision: usize,
    /// What a streamed component needs beyond `sent`, as JSON.
    update: Option<String>,
}

impl Drop for Page {
    fn drop(&mut self) {
        _ = PUBLISHING.try_with(|publishing| publishing.borrow_mut().remove(&self.id));
    }
}

impl Transport {
    pub(crate) fn unused(provider: Provider) -> Rc<Self> {
        Rc::new(Self { provider, page: None })
    }

    pub(crate) fn connect(scope: Option<Scope>, is_outermost: bool) -> Result<Rc<Self>, Error> {
        static NEXT: AtomicU64 = AtomicU64::new(0);

        let Some(request) = try_consume_context::<FullstackContext>() else {
            return super::provider_outside_fullstack(scope).map(Self::unused);
        };
        let provider = Provider::for_request(scope, request.extension().filter(|_| is_outermost))?;
        context::attach(provider.scope(), &request);
        disconnect::watch(&provider, &request);
        let page = Page {
            id: NEXT.fetch_add(1, Ordering::Relaxed),
            request,
            boundary: Runtime::current().suspense_context(),
            asker: ReactiveContext::new_with_callback(
                || {},
                current_scope_id(),
                Location::caller(),
            ),
            providers_entry: serialize_context().create_entry(),
            components_entry: RefCell::default(),
            published: RefCell::default(),
            sent: RefCell::default(),
            is_publishing: Cell::new(false),
        };
        Ok(Rc::new(Self { provider, page: Some(page) }))
    }

    /// Fills the provider's entry, and keeps it filled from now on.
    pub(crate) fn begin_publishing(self: &Rc<Self>) {
        let Some(page) = &self.page else { return };
        let id = page.id;
        page.is_publishing.set(true);
        PUBLISHING.with_borrow_mut(|publishing| publishing.insert(id, Rc::downgrade(self)));
        self.provider.on_revision(move || {
            let this = PUBLISHING.with_borrow(|publishing| publishing.get(&id)?.upgrade());
            if let Some(this) = this {
                this.publish();
            }
        });
        self.publish();
    }

    fn publishing_page(&self) -> Option<&Page> {
        self.page.as_ref().filter(|page| page.is_publishing.get())
    }

    fn publish(&self) {
        let Some(page) = self.publishing_page() else { return };
        let revision = self.provider.revision();
        if page.published.borrow().as_ref().is_none_or(|last| last.revision != revision) {
            let (capture, before) = (self.provider.capture(), page.published.take());
            let status = page.asker.run_in(|| page.request.streaming_state());
            let mut sent = page.sent.borrow_mut();
            if sent.is_none() && status == StreamingStatus::InitialChunkCommitted {
                *sent = before.map(|before| before.capture);
            }
            page.providers_entry.clone().insert(&capture.to_json(), Location::caller());
            let update = capture.update(sent.as_ref()).map(|update| update.to_json());
            page.published.replace(Some(Published { capture, revision, update }));
        }
        if let Some(entry) = &*page.components_entry.borrow()
            && let Some(Published { update: Some(update), .. }) = &*page.published.borrow()
        {
            entry.clone().insert(update, Location::caller());
        }
    }
}

/// The entry of a component that may be streamed after the provider. Its hooks share it.
#[derive(Clone)]
pub(crate) struct ComponentEntry(Option<StateEntry>);

impl ComponentEntry {
    pub(crate) fn new(transport: &Rc<Transport>) -> Self {
        let boundary = Runtime::current().suspense_context();
        if transport.page.as_ref().is_none_or(|page| page.boundary == boundary) {
            return Self(None);
        }
        let entry = || Some(serialize_context().create_entry());
        has_context().unwrap_or_else(|| provide_context(Self(entry())))
    }

    pub(crate) fn on_render(&self, transport: &Transport) {
        if let Some((page, entry)) = transport.publishing_page().zip(self.0.clone()) {
            page.components_entry.replace(Some(entry));
        }
        transport.publish();
    }
}

/// The entry that tells the browser whether a hook's result is still to be streamed. It holds that, and once
/// the hook has waited, a mark by which the browser knows the part of the page that the hook is in.
pub(crate) struct ResultEntry {
    entry: Option<SerializeContextEntry<(bool, String)>>,
    mark: OnceCell<String>,
}

impl ResultEntry {
    pub(crate) fn new(_on_release: impl Fn() + 'static) -> Self {
        let request = try_consume_context::<FullstackContext>();
        Self { entry: request.map(|_| serialize_context().create_entry()), mark: OnceCell::new() }
    }

    pub(crate) fn is_awaited(&self) -> bool {
        false
    }

    pub(crate) fn give_up(&self) {}

    /// Whether the browser will hydrate what is rendered, and so needs the result.
    pub(crate) fn needs_key(&self) -> bool {
        self.entry.is_some()
    }

    pub(crate) fn mark_ready(&self) {
        self.write(false);
    }

    pub(crate) fn mark_waiting(&self) {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        self.mark.get_or_init(|| format!("<awaited {}>", NEXT.fetch_add(1, Ordering::Relaxed)));
        self.write(true);
    }

    fn write(&self, is_waiting: bool) {
        if let Some(entry) = self.entry.clone() {
            let mark = self.mark.get().cloned().unwrap_or_default();
            entry.insert(&(is_waiting, mark), Location::caller());
        }
    }
}
