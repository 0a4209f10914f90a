use dioxus::prelude::*;
use scopeloom_dioxus::{lenses::Row, prelude::*};

use super::{LOADED, TASKS, Task, remove, shown};

#[component]
pub fn Tasks() -> Element {
    let (rows, length) = (use_readable(TASKS.lens().rows()), use_readable(TASKS.lens().length()));
    rsx! {
        p { id: "length", "{length}" }
        ul { id: "tasks", for row in rows() { Line { key: "{row.key()}", row } } }
        ul { id: "loaded", SuspenseBoundary { fallback: |_| rsx! {}, Loaded {} } }
    }
}

#[component]
fn Loaded() -> Element {
    use_async(&LOADED)?;
    let rows = use_readable(LOADED.lens().rows());
    rsx! { for row in rows() { Line { key: "{row.key()}", row } } }
}

#[component]
fn Line(row: Row<Task>) -> Element {
    let (id, title) = (row.key(), use_writable(row.title()));
    rsx! {
        li { id: "task{id}",
            {title.with(|title| shown(id, title))}
            input { value: title, oninput: move |event| title.set(event.value()) }
            button { onclick: use_handler(move |scope, _| remove(scope, id)) }
        }
    }
}
