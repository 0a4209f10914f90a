//! The place of a whole value, where every lens starts.

use std::{
    any::Any,
    collections::HashMap,
    sync::{
        Arc, OnceLock, Weak,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use super::{
    place::{AnyPlace, PlaceOf, Tree},
    step::{By, Reading, Route, SharedPlace, Step, Target},
};
use crate::{
    Computed, Scope, Settable, Signal, Value, WeakSource,
    graph::{self, Extension, Graph, Handle, Shared},
    platform::{Hashing, Mutex},
};

/// A handle that lenses can look into.
pub(crate) trait Whole: Value {
    /// What its node holds.
    type Stored: Value;
    type Value: Value + PartialEq;

    fn handle(&self) -> &Handle;
    fn value(stored: &Self::Stored) -> Option<&Self::Value>;
    /// Reads what is there, and runs nothing.
    fn peek(&self, f: &mut dyn FnMut(&Self::Stored));
    fn share(&self) -> Option<Shared<Self::Stored>>;

    /// Called only if a lens to it can write. A change in place must not reach `except`.
    fn write(&self, _except: &Handle, _change: &mut dyn FnMut(&mut Self::Value)) {}

    fn weak(&self) -> Option<WeakSource<Self>> {
        None
    }
}

impl<T: Value + PartialEq> Whole for Signal<T> {
    type Stored = T;
    type Value = T;

    fn handle(&self) -> &Handle {
        self.node()
    }

    fn value(stored: &T) -> Option<&T> {
        Some(stored)
    }

    fn peek(&self, f: &mut dyn FnMut(&T)) {
        self.0.try_peek(f);
    }

    fn share(&self) -> Option<Shared<T>> {
        self.0.share()
    }

    fn write(&self, except: &Handle, change: &mut dyn FnMut(&mut T)) {
        self.0.update(Some(except), change);
    }

    fn weak(&self) -> Option<WeakSource<Self>> {
        self.to_weak()
    }
}

impl<T: Value + PartialEq> Whole for Computed<T> {
    type Stored = T;
    type Value = T;

    fn handle(&self) -> &Handle {
        self.node()
    }

    fn value(stored: &T) -> Option<&T> {
        Some(stored)
    }

    fn peek(&self, f: &mut dyn FnMut(&T)) {
        self.0.try_peek(f);
    }

    fn share(&self) -> Option<Shared<T>> {
        self.0.share()
    }
}

/// The places of whole values, by their nodes' ids.
#[derive(Default)]
struct Roots(Mutex<HashMap<usize, Weak<dyn AnyPlace>, Hashing>>);

impl Extension for Roots {}

impl Roots {
    fn find(graph: &Graph, id: usize) -> Option<Arc<dyn AnyPlace>> {
        graph.extension::<Self>().0.lock().get(&id)?.upgrade()
    }

    fn add(root: &Handle, place: Weak<dyn AnyPlace>) {
        root.graph().extension::<Self>().0.lock().insert(root.id(), place);
        root.watch(prepare_for_whole_write);
    }

    /// Another thread may have made a new place since the old one's last lens went.
    fn remove_if_unused(root: &Handle) {
        let mut roots = root.graph().extension::<Self>().0.lock();
        if roots.get(&root.id()).is_some_and(|place| place.strong_count() == 0) {
            roots.remove(&root.id());
        }
    }
}

fn prepare_for_whole_write(graph: &Arc<Graph>, id: usize) {
    let Some(root) = Roots::find(graph, id) else { return };
    let is_prepared = &root.branch().tree.is_prepared;
    if !is_prepared.load(Relaxed) {
        graph::untracked(|| root.prepare_all());
        is_prepared.store(true, Relaxed);
    }
}

fn new_tree(root: &Handle) -> Arc<Tree> {
    let read = root.clone();
    let whole = Scope::lent(root.graph()).computed_with(move || _ = read.track(), |(), ()| false);
    Arc::new(Tree {
        root: root.clone(),
        is_computed: root.is_computed(),
        whole,
        is_prepared: AtomicBool::new(false),
    })
}

struct Root<W: Whole> {
    whole: W,
    tree: Arc<Tree>,
    /// For detached reads.
    shared: OnceLock<Shared<W::Stored>>,
}

pub(super) fn root_place<W: Whole>(whole: &W) -> SharedPlace<W::Value> {
    let (root, entry) = (whole.handle(), whole.handle().graph().enter());
    let found = Roots::find(root.graph(), root.id()).and_then(|place| PlaceOf::downcast(&*place));
    entry.leave::<Arc<PlaceOf<_, Root<W>>>>(found.unwrap_or_else(|| {
        let tree = new_tree(root);
        let step = Root { whole: whole.clone(), tree: tree.clone(), shared: OnceLock::new() };
        let place = PlaceOf::new(tree, step);
        Roots::add(root, Arc::<PlaceOf<_, _>>::downgrade(&place));
        place
    }))
}

impl<W: Whole> Drop for Root<W> {
    fn drop(&mut self) {
        Roots::remove_if_unused(&self.tree.root);
    }
}

impl<W: Whole> Root<W> {
    fn shared(&self) -> Option<&Shared<W::Stored>> {
        self.shared.get().or_else(|| self.whole.share().map(|new| self.shared.get_or_init(|| new)))
    }
}

impl<W: Whole> Step<W::Value> for Root<W> {
    fn outer(&self) -> Option<&dyn AnyPlace> {
        None
    }

    fn read(&self, reading: Reading, f: &mut dyn FnMut(&W::Value)) {
        self.tree.is_prepared.store(false, Relaxed);
        let mut lend = |stored: &W::Stored| W::value(stored).map_or((), &mut *f);
        match reading.detached.then(|| self.shared()).flatten() {
            Some(shared) => lend(&shared.get()),
            None => self.whole.peek(&mut lend),
        }
    }

    fn write(&self, f: &mut dyn FnMut(&mut W::Value, Target)) {
        self.whole.write(self.tree.whole.node(), &mut |value| {
            f(value, if self.tree.root.is_being_changed() { Target::Value } else { Target::Clone });
        });
    }

    fn route(&self, _: By) -> Box<dyn Route<W::Value>> {
        Box::new(Itself)
    }

    fn retrace(&self) -> Option<WeakSource<SharedPlace<W::Value>>> {
        Some(self.whole.weak()?.map(|whole| root_place(&whole)))
    }
}

struct Itself;

impl<T: 'static> Route<T> for Itself {
    fn get<'a>(&self, whole: &'a dyn Any) -> Option<&'a T> {
        whole.downcast_ref()
    }

    fn get_mut<'a>(&self, whole: &'a mut dyn Any) -> Option<&'a mut T> {
        whole.downcast_mut()
    }
}
