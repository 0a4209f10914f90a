//! A form that starts from loaded data, and what it shows between a save and the refetch.

use std::sync::{Arc, Mutex};

use scopeloom::{Computed, MaybeSendSync, Scope, Subscribable, Subscription};

use crate::{
    instance::Instance,
    lock,
    names::{row_keys, row_mark},
    plan::{Id, Loaded, Plan},
    state::{Base, Saved, Sent, View, hash_texts},
    texts::Texts,
};

/// Gives the data's texts, given `row_key`, once it has loaded.
pub(crate) trait Read: Fn(&Scope, &str) -> Option<Texts> + MaybeSendSync {}
impl<F: Fn(&Scope, &str) -> Option<Texts> + MaybeSendSync> Read for F {}

pub(crate) struct Data {
    base: Computed<Arc<Base>>,
    next_base: Mutex<Option<Subscription>>,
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
        Box::new(Self { base, next_base: Mutex::default() })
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

    fn follow_rows(&self, scope: &Scope, id: &Id, sent: &Sent, is_awaited: bool) {
        let (weak, id, sent) = (scope.downgrade(), id.clone(), sent.snapshot.texts.clone());
        let follow = move || {
            let Some(scope) = weak.upgrade() else { return };
            Instance::change(&scope, &id, |this| {
                this.loaded().into_iter().for_each(Loaded::stop_following);
                this.take_new_keys(&scope, &sent);
            });
        };
        if is_awaited {
            let subscription = self.base.subscribe(move |_| follow());
            let _earlier = lock(&self.next_base).replace(subscription);
        } else {
            follow();
        }
    }

    fn stop_following(&self) {
        let _earlier = lock(&self.next_base).take();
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
