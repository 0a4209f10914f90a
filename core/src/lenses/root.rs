//! The place of a whole value, where every lens starts.

use std::{
    collections::HashMap,
    sync::{Arc, Weak, atomic::Ordering::Relaxed},
};

use super::{
    keys::Same,
    place::{Place, Step},
    tree::{Loaded, Tree},
};
use crate::{
    Subscription,
    graph::{self, AnyNode, Extension, Graph},
    platform::{Hashing, Mutex},
};

/// The places of whole values, by their nodes' ids.
#[derive(Default)]
struct Roots(Mutex<HashMap<usize, Weak<Place>, Hashing>>);

impl Extension for Roots {}

fn find(graph: &Graph, id: usize) -> Option<Arc<Place>> {
    graph.extension::<Roots>().0.lock().get(&id)?.upgrade()
}

fn prepare_for_whole_write(graph: &Arc<Graph>, id: usize) {
    let Some(root) = find(graph, id) else { return };
    if !root.tree.is_prepared.load(Relaxed) && !root.tree.is_being_written.load(Relaxed) {
        graph::untracked(|| root.prepare_all());
        root.tree.is_prepared.store(true, Relaxed);
    }
    let scope = root.tree.scope();
    if scope.hydrating() && !root.tree.is_provisional.swap(true, Relaxed) {
        scope.after_hydration(move || root.tree.is_provisional.store(false, Relaxed));
    }
}

/// Says whether `root`'s value is about to be rolled back. See `Tree::is_provisional`.
pub(crate) fn set_provisional(root: &AnyNode, is_provisional: bool) {
    let root = find(root.handle().graph(), root.handle().id());
    root.iter().for_each(|root| root.tree.is_provisional.store(is_provisional, Relaxed));
}

pub(super) fn root_place(
    root: &AnyNode,
    same: Same,
    loaded: Option<&dyn Fn() -> Box<dyn Loaded>>,
) -> Arc<Place> {
    let (graph, id) = (root.handle().graph(), root.handle().id());
    let entry = graph.enter();
    entry.leave(find(graph, id).unwrap_or_else(|| {
        let listed_in = graph.clone();
        let listed = Subscription::new(move || {
            let mut roots = listed_in.extension::<Roots>().0.lock();
            // Another thread may have made a new place since the old one's last lens went.
            if roots.get(&id).is_some_and(|place| place.strong_count() == 0) {
                roots.remove(&id);
            }
        });
        let tree = Tree::new(root.clone(), loaded.map(|make| make()), listed);
        let place = Place::new(Arc::new(tree), None, Step::Root, same);
        graph.extension::<Roots>().0.lock().insert(id, Arc::downgrade(&place));
        root.handle().watch(prepare_for_whole_write);
        place
    }))
}
