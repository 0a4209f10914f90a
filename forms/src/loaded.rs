//! A form that starts from loaded data, and what it shows between a save and the refetch.

use std::sync::{Arc, Mutex};

use scopeloom::{
    BoxFuture, Computed, MaybeSendSync, Scope, Subscribable, Subscription, adapter::have_landed,
};

use crate::{
    instance::Instance,
    lock,
    names::{row_keys, row_mark},
    patience::within_patience,
    plan::{Id, Loaded, Plan},
    state::{Base, Saved, Sent, View, hash_texts},
    texts::Texts,
};

/// Gives the data's texts, given `row_key`, once it has loaded.
pub(crate) trait Read: Fn(&Scope, &str) -> Option<Texts> + MaybeSendSync {}
impl<F: Fn(&Scope, &str) -> Option<Texts> + MaybeSendSync> Read for F {}

pub(crate) struct Data {
    base: Computed<Arc<Base>>,
    waiting: Mutex<Option<Subscription>>,
}

impl Data {
    pub(crate) fn of(scope: &Scope, plan: &Arc<Plan>, read: Arc<dyn Read>) -> Box<dyn Loaded> {
        let (weak, plan) = (scope.downgrade(), plan.clone());
        let base = scope.computed(move || {
            let Some(texts) = weak.upgrade().and_then(|scope| read(&scope, plan.row_key)) else {
                return Arc::new(plan.default_base());
            };
            let hash = hash_texts(&mut texts.iter().map(|(name, (text, _))| (name, text)));
            let base = Base::new(texts, true);
            Arc::new(Base { hash, rows: row_marks(&base), ..base })
        });
        Box::new(Self { base, waiting: Mutex::default() })
    }

    /// Lets what was saved stand in until the base changes, or a refetch lands that has left it as it was, as when the
    /// server has turned the change back.
    fn await_refetch(&self, scope: &Scope, id: &Id, mut has_begun: bool) {
        let (base, asked, told, id) =
            (self.base.clone(), scope.downgrade(), scope.downgrade(), id.clone());
        let news = scope.computed(move || {
            let landed = asked.upgrade().and_then(|it| have_landed(&it, &mut || drop(base.get())));
            (base.get().hash, landed)
        });
        let subscription = news.watch(move |&(_, landed)| {
            has_begun |= landed == Some(false);
            let Some(scope) = told.upgrade() else { return };
            Instance::change(&scope, &id, |this| {
                this.catch_up(&scope, has_begun && landed == Some(true))
            });
        });
        let _earlier = lock(&self.waiting).replace(subscription);
    }
}

impl Loaded for Data {
    fn base(&self) -> Arc<Base> {
        self.base.get()
    }

    fn saved(&self, view: &View, sent: &Sent) -> Option<Arc<Saved>> {
        // The mutation may have written the data already, and then that is newer than what was sent.
        if sent.is_overtaken
            || sent.edits.iter().any(|(name, edit)| view.beneath(name) != edit.from)
        {
            return None;
        }
        let mut texts = sent.snapshot.texts.clone();
        for (name, _) in sent.edits.iter().filter(|(_, edit)| edit.is_secret) {
            texts.set_text(name, String::new());
        }
        Some(Arc::new(Saved { texts, base: view.base.hash, is_overtaken: false.into() }))
    }

    fn follow(&self, scope: &Scope, id: &Id, sent: &Sent) {
        Instance::change(scope, id, |this| {
            if this.view(scope).state.saved.is_some() {
                self.await_refetch(scope, id, false);
            } else {
                this.take_new_keys(scope, &sent.snapshot.texts);
            }
        });
    }

    fn resume(&self, scope: &Scope, id: &Id) {
        self.await_refetch(scope, id, true);
    }

    fn adopt_twins(&self, scope: &Scope, id: &Id) {
        Instance::change(scope, id, |this| this.adopt_twins(scope));
    }

    fn lacks_ids(&self, scope: &Scope, view: &View) -> bool {
        view.ground().iter().any(|(name, _)| name.contains('~'))
            && have_landed(scope, &mut || drop(self.base.get())) == Some(false)
    }

    fn refetch(&self, scope: &Scope) -> BoxFuture<()> {
        let loads = within_patience(scope, Box::pin(scope.settled()));
        Box::pin(async { _ = loads.await })
    }

    fn stop_following(&self) {
        let _earlier = lock(&self.waiting).take();
    }
}

impl Instance {
    fn catch_up(&self, scope: &Scope, has_refetched: bool) {
        let view = self.view(scope);
        let is_over = |saved: &Arc<Saved>| has_refetched || view.has_overtaken(saved);
        let Some(saved) = view.state.saved.clone().filter(is_over) else { return };
        drop(view);
        self.loaded().into_iter().for_each(Loaded::stop_following);
        self.write_quietly(&mut |state| state.saved = None);
        self.take_new_keys(scope, &saved.texts);
    }
}

/// By these a server tells a row that a plain form has removed from one that someone else has added since.
fn row_marks(base: &Base) -> String {
    let mut marks = String::new();
    for (list, order) in base.keyed_lists() {
        marks.push('/');
        for row in row_keys(order) {
            marks = marks + &row_mark(list, row) + "/";
        }
    }
    marks
}
