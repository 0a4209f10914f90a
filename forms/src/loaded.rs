//! A form that starts from loaded data, and what it shows between a save and the refetch.

use std::sync::{Arc, Mutex};

use scopeloom::{Computed, MaybeSendSync, Scope, Subscribable, Subscription};

use crate::{
    instance::Instance,
    lock,
    names::{has_row, is_same, order_of, outer_names, row_in, row_keys, row_name},
    page,
    plan::{Id, Loaded, Plan},
    state::{Base, Saved, Sent, View, hash_texts},
    submit::{NEXT_RENDER, element_id},
    table::Table,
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
            Arc::new(Base { texts, is_loaded: true, hash })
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
            Instance::change(&scope, &id, |this| this.follow_rows(&scope, &sent));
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

impl Instance {
    /// Moves the edits of the rows that were `sent` to the keys that the saved data has for them, such as a new row's id.
    fn follow_rows(&self, scope: &Scope, sent: &Texts) {
        self.loaded().into_iter().for_each(Loaded::stop_following);
        let (view, mut edits) = (self.view(scope), Table::default());
        let lists =
            Vec::from_iter(sent.iter().filter_map(|(name, it)| NewKeys::of(&view, name, &it.0)));
        for (name, edit) in view.state.edits.iter() {
            let mut edit = edit.clone();
            if let Some(list) = lists.iter().find(|list| is_same(list.order, name)) {
                for order in [&mut edit.text, &mut edit.from] {
                    *order = order_of(row_keys(order).map(|row| list.key(row)));
                }
            }
            edits.insert(&new_name(name, &lists), edit);
        }
        // A view makes a row anew for its new key, and so takes away the control that the visitor is in.
        if let Some(focus) = page::focus().filter(|it| it.id == element_id(&self.id, &it.name)) {
            let id = element_id(&self.id, &new_name(&focus.name, &lists));
            if id != focus.id {
                self.after(scope, NEXT_RENDER, move |_, _| focus.give_to(&id));
            }
        }
        drop(lists);
        drop(view);
        self.write(scope, &mut |state| state.edits = std::mem::take(&mut edits));
    }
}

/// The rows of one list that the saved data has other keys for.
struct NewKeys<'a> {
    /// The name of the list's order.
    order: &'a str,
    old: Vec<&'a str>,
    new: Vec<&'a str>,
}

impl<'a> NewKeys<'a> {
    /// `None` if `order` is no list's, or its rows cannot be matched one for one.
    fn of(view: &'a View, order: &'a str, sent: &'a str) -> Option<Self> {
        order.strip_suffix("[]")?;
        let (saved, is_by_index) = (view.beneath(order), view.is_by_index(order));
        let old = Vec::from_iter(row_keys(sent).filter(|row| is_by_index || row.starts_with('~')));
        let new = Vec::from_iter(row_keys(saved).filter(|row| is_by_index || !has_row(sent, row)));
        (old.len() == new.len()).then_some(Self { order, old, new })
    }

    fn key(&self, row: &'a str) -> &'a str {
        self.old.iter().position(|old| *old == row).map_or(row, |at| self.new[at])
    }
}

fn new_name(name: &str, lists: &[NewKeys<'_>]) -> String {
    let (mut new, mut rest) = (String::new(), name);
    for outer in outer_names(name) {
        let Some((row, after)) = row_in(name, outer) else { continue };
        let order = row_name(outer, "");
        let key =
            lists.iter().find(|list| is_same(list.order, &order)).map_or(row, |it| it.key(row));
        new += &row_name(&rest[..outer.len() - (name.len() - rest.len())], key);
        rest = after;
    }
    new + rest
}
