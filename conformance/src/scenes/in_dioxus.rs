use dioxus::{core::spawn_forever, prelude::*};
use scopeloom_dioxus::prelude::*;

use super::*;
use crate::{
    board::in_dioxus::{Authors, Board, Feed, LateRun},
    early::in_dioxus::Choices,
    host::pause,
    lists::in_dioxus::Tasks,
    order::in_dioxus::OrderForm,
    state::{ROW, SLOW, VISITS},
};

#[component]
pub fn Stage(scene: Scene) -> Element {
    let id = use_readable(&COUNT)();
    match scene {
        Scene::SaveRow => rsx! { SaveRow { id } },
        Scene::HeldGuard => rsx! { HeldGuard {} },
        Scene::Record => rsx! {
            SuspenseBoundary { fallback: |_| rsx! { p { id: "record-wait" } }, Record { id } }
        },
        Scene::MappedInline => rsx! { MappedInline {} },
        Scene::Clamped => rsx! { Clamped {} },
        Scene::Fallback => rsx! { Fallback { id } },
        Scene::LateWrites => rsx! { LateWrites {} },
        Scene::LateRefresh => rsx! { LateRefresh {} },
        Scene::KeptCallback => rsx! { KeptCallback {} },
        Scene::Rows => rsx! { Rows { spare: 0 } },
        Scene::EarlyInput => rsx! { Choices {} },
        Scene::Tasks => rsx! { Tasks {} },
        Scene::Order => rsx! { OrderForm {} },
        Scene::Board => rsx! { Board {} },
        Scene::LateRun => rsx! { LateRun {} },
        Scene::Feed => rsx! { Feed {} },
        Scene::Authors => rsx! { Authors {} },
    }
}

#[component]
fn SaveRow(id: u32) -> Element {
    let (row, scope) = (use_writable(ROW.key(id)), use_scope().expect("a provider"));
    let shown = use_memo(move || row.cloned());
    let save = move |_| {
        let paused = pause(scope.clone());
        async move {
            paused.await;
            row.set(format!("{} saved", row()));
            row.update(|row| row.push('!'));
        }
    };
    rsx! {
        p { id: "row", "{shown}" }
        button { id: "save", onclick: save, "save" }
    }
}

#[component]
fn HeldGuard() -> Element {
    let (mut list, scope) = (use_writable(&LIST), use_scope().expect("a provider"));
    let save = move |_| {
        let paused = pause(scope.clone());
        async move {
            let mut list = list.write();
            log("held");
            paused.await;
            list.push(5);
        }
    };
    rsx! { button { id: "save", onclick: save, "save" } }
}

#[component]
fn Record(id: u32) -> Element {
    rsx! { p { id: "record", "{use_async(RECORDS.key(id))?}" } }
}

#[component]
fn MappedInline() -> Element {
    let scope = use_scope().expect("a provider");
    let double = use_readable(scope.resolve(&COUNT).map(|count| count * 2 + 1));
    let mut copy = use_signal(|| 0);
    use_effect(move || {
        if may_run() {
            copy.set(double());
        }
    });
    rsx! { p { id: "copy", "{copy}" } }
}

#[component]
fn Clamped() -> Element {
    let volume = use_writable(&VOLUME);
    use_effect(move || {
        if may_run() {
            volume.set(volume() + 10);
        }
    });
    use_effect(move || {
        let louder = volume() + 10;
        if may_run() {
            spawn(async move { volume.set(louder) });
        }
    });
    rsx! { p { id: "volume", "{volume}" } }
}

#[component]
fn Fallback(id: u32) -> Element {
    let choice = use_readable(choice_or(&use_scope().expect("a provider"), id));
    rsx! { p { id: "choice", "{choice}" } }
}

#[component]
fn LateWrites() -> Element {
    let scope = use_scope().expect("a provider");
    let (mut visits, mut list) = (use_writable(&VISITS), use_writable(&LIST));
    let (row, field) = (use_writable(ROW.key(7)), use_writable(first_field(&scope)));
    let doubling = use_writable(&DOUBLING);
    let save = move |_| {
        let paused = pause(scope.clone());
        spawn_forever(async move {
            paused.await;
            visits += 1;
            list.write().push(4);
            row.update(|row| row.push('!'));
            field.set("late".to_owned());
            doubling.set(4);
        });
    };
    rsx! { button { id: "save", onclick: save, "save" } }
}

#[component]
fn LateRefresh() -> Element {
    let scope = use_scope().expect("a provider");
    let save = move |_| {
        let (slow, paused) = (scope.resolve(&SLOW), pause(scope.clone()));
        spawn_forever(async move {
            paused.await;
            slow.refresh();
        });
    };
    rsx! { button { id: "save", onclick: save, "save" } }
}

#[component]
fn KeptCallback() -> Element {
    let (read, written) = (use_readable(&COUNT), use_writable(&COUNT));
    let even = use_selector(&COUNT, |count| count.is_multiple_of(2));
    let report = use_hook(|| Callback::new(move |_| log(&format!("now {read} {written} {even}"))));
    rsx! { button { id: "report", onclick: report, "report" } }
}

#[component]
fn Rows(spare: usize) -> Element {
    let length = use_selector(&LIST, move |list| list.len() - spare);
    rsx! {
        ul { id: "rows",
            for index in 0..length() {
                Row { key: "{index}", index }
            }
        }
        dl { id: "whole",
            for index in 0..length() {
                WholeRow { key: "{index}", index }
            }
        }
    }
}

#[component]
fn Row(index: usize) -> Element {
    let item = use_selector(&LIST, move |list| list[index]);
    log(&format!("render row {index}"));
    rsx! { li { "{item}" } }
}

#[component]
fn WholeRow(index: usize) -> Element {
    let list = use_readable(&LIST);
    rsx! { dd { "{list.read()[index]}" } }
}
