use leptos::{prelude::*, task::spawn_local};
use scopeloom_leptos::prelude::*;

use super::{COUNT, DOUBLING, LIST, RECORDS, Scene, VOLUME, choice_or, first_field, log, may_run};
use crate::{
    board::in_leptos::{Authors, Board, Feed, LateRun},
    early::in_leptos::Choices,
    host::pause,
    lists::in_leptos::Tasks,
    order::in_leptos::OrderForm,
    state::{ROW, SLOW, VISITS},
};

/// A Leptos component runs once, so it gets a new prop by being made again.
pub fn stage(scene: Scene) -> AnyView {
    let id = use_readable(&COUNT);
    match scene {
        Scene::SaveRow => (move || view! { <SaveRow id=id.get() /> }).into_any(),
        Scene::HeldGuard => view! { <HeldGuard /> }.into_any(),
        Scene::Record => view! { <Record id /> }.into_any(),
        Scene::MappedInline => view! { <MappedInline /> }.into_any(),
        Scene::Clamped => view! { <Clamped /> }.into_any(),
        Scene::Fallback => (move || view! { <Fallback id=id.get() /> }).into_any(),
        Scene::LateWrites => view! { <LateWrites /> }.into_any(),
        Scene::LateRefresh => view! { <LateRefresh /> }.into_any(),
        Scene::KeptCallback => view! { <KeptCallback /> }.into_any(),
        Scene::Rows => view! { <Rows spare=0 /> }.into_any(),
        Scene::EarlyInput => view! { <Choices /> }.into_any(),
        Scene::Tasks => view! { <Tasks /> }.into_any(),
        Scene::Order => view! { <OrderForm /> }.into_any(),
        Scene::Board => view! { <Board /> }.into_any(),
        Scene::LateRun => view! { <LateRun /> }.into_any(),
        Scene::Feed => view! { <Feed /> }.into_any(),
        Scene::Authors => view! { <Authors /> }.into_any(),
    }
}

#[component]
fn SaveRow(id: u32) -> impl IntoView {
    let (row, scope) = (use_writable(ROW.key(id)), use_scope().expect("a provider"));
    let save = move |_| {
        let paused = pause(scope.clone());
        spawn_local(async move {
            paused.await;
            row.update(|row| row.push_str(" saved"));
            row.write().push('!');
        });
    };
    view! { <p id="row">{row}</p> <button id="save" on:click=save>"save"</button> }
}

#[component]
fn HeldGuard() -> impl IntoView {
    let (list, scope) = (use_writable(&LIST), use_scope().expect("a provider"));
    let save = move |_| {
        let paused = pause(scope.clone());
        spawn_local(async move {
            let mut list = list.write();
            log("held");
            paused.await;
            list.push(5);
        });
    };
    view! { <button id="save" on:click=save>"save"</button> }
}

#[component]
fn Record(#[prop(into)] id: Signal<u32>) -> impl IntoView {
    let record = move || use_async(RECORDS.key(id.get())).get();
    let shown = move || record().map(|record| view! { <p id="record">{record.ok()}</p> });
    view! { <Suspense fallback=|| view! { <p id="record-wait" /> }>{shown}</Suspense> }
}

#[component]
fn MappedInline() -> impl IntoView {
    let scope = use_scope().expect("a provider");
    let double = use_readable(scope.resolve(&COUNT).map(|count| count * 2 + 1));
    let copy = RwSignal::new(0);
    Effect::new(move || {
        if may_run() {
            copy.set(double.get());
        }
    });
    view! { <p id="copy">{copy}</p> }
}

#[component]
fn Clamped() -> impl IntoView {
    let volume = use_writable(&VOLUME);
    Effect::new(move || {
        if may_run() {
            volume.set(volume.get() + 10);
        }
    });
    Effect::new(move || {
        let louder = volume.get() + 10;
        if may_run() {
            spawn_local(async move { volume.set(louder) });
        }
    });
    view! { <p id="volume">{volume}</p> }
}

#[component]
fn Fallback(id: u32) -> impl IntoView {
    view! { <p id="choice">{use_readable(choice_or(&use_scope().expect("a provider"), id))}</p> }
}

#[component]
fn LateWrites() -> impl IntoView {
    let scope = use_scope().expect("a provider");
    let (visits, list) = (use_writable(&VISITS), use_writable(&LIST));
    let (row, field) = (use_writable(ROW.key(7)), use_writable(first_field(&scope)));
    let doubling = use_writable(&DOUBLING);
    let save = move |_| {
        let paused = pause(scope.clone());
        spawn_local(async move {
            paused.await;
            visits.update(|visits| *visits += 1);
            list.write().push(4);
            row.update(|row| row.push('!'));
            field.set("late".to_owned());
            doubling.set(4);
        });
    };
    view! { <button id="save" on:click=save>"save"</button> }
}

#[component]
fn LateRefresh() -> impl IntoView {
    let (slow, scope) = (use_async(&SLOW), use_scope().expect("a provider"));
    let save = move |_| {
        let paused = pause(scope.clone());
        spawn_local(async move {
            paused.await;
            slow.refresh();
        });
    };
    view! { <button id="save" on:click=save>"save"</button> }
}

#[component]
fn KeptCallback() -> impl IntoView {
    let (read, written) = (use_readable(&COUNT), use_writable(&COUNT));
    let even = use_selector(&COUNT, |count| count.is_multiple_of(2));
    let report = move |_| log(&format!("now {} {} {}", read.get(), written.get(), even.get()));
    view! { <button id="report" on:click=report>"report"</button> }
}

#[component]
fn Rows(spare: usize) -> impl IntoView {
    let length = use_selector(&LIST, move |list| list.len() - spare);
    view! {
        <ul id="rows">
            <For each=move || 0..length.get() key=|index| *index let:index><Row index /></For>
        </ul>
        <dl id="whole">
            <For each=move || 0..length.get() key=|index| *index let:index>
                <WholeRow index />
            </For>
        </dl>
    }
}

#[component]
fn Row(index: usize) -> impl IntoView {
    let item = use_selector(&LIST, move |list| list[index]);
    let shown = move || {
        log(&format!("render row {index}"));
        item.get()
    };
    view! { <li>{shown}</li> }
}

#[component]
fn WholeRow(index: usize) -> impl IntoView {
    let list = use_readable(&LIST);
    // Leptos runs effects in the order notified, and has no parents first.
    view! { <dd>{move || list.read().get(index).copied()}</dd> }
}
