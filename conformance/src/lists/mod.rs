//! Keyed lists, iterated in each framework's idiom: one in an atom, and one that is loaded.

#[cfg(not(all(target_arch = "wasm32", feature = "hydrate")))]
pub mod in_dioxus;
#[cfg(any(not(target_arch = "wasm32"), feature = "hydrate"))]
pub mod in_leptos;
pub mod in_yew;

use scopeloom::{AsyncAtom, Atom, Fields, Scope, middleware::Undo};
use serde::{Deserialize, Serialize};

use crate::host;

#[derive(Debug, PartialEq, Fields, Serialize, Deserialize)]
pub struct Task {
    #[fields(key)]
    pub id: u32,
    pub title: String,
}

impl Clone for Task {
    fn clone(&self) -> Self {
        host::log("cloned");
        Self { id: self.id, title: self.title.clone() }
    }
}

pub fn task(id: u32) -> Task {
    Task { id, title: format!("t{id}") }
}

pub static TASKS: Atom<Vec<Task>> = Atom::new(|| (1..=3).map(task).collect())
    .hydrate("tasks")
    .middleware(|pipeline| _ = pipeline.add(Undo::new(9)));

pub static LOADED: AsyncAtom<Vec<Task>, String> =
    AsyncAtom::load(|_| async { Ok(vec![task(7), task(8)]) }).hydrate("loaded");

/// What a row shows, which it logs.
pub fn shown(id: u32, title: &str) -> String {
    host::log(&format!("row {id}"));
    title.to_owned()
}

/// Edits the row just before it goes, so that its component has a render due.
pub fn remove(scope: &Scope, id: u32) {
    let (tasks, loaded) = (scope.resolve(&TASKS), scope.resolve(&LOADED));
    _ = tasks.item(id).title().set("going".to_owned());
    tasks.remove(&id);
    _ = loaded.remove(&id);
}
