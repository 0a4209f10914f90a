use scopeloom_yew::prelude::*;
use yew::{platform::spawn_local, prelude::*};

use super::*;
use crate::{
    board::in_yew::{Authors, Board, Feed, LateRun},
    early::in_yew::Choices,
    host::pause,
    lists::in_yew::Tasks,
    order::in_yew::OrderForm,
    state::{ROW, SLOW, VISITS},
};

pub fn stage(scene: Scene, id: u32) -> Html {
    match scene {
        Scene::SaveRow => html! { <SaveRow {id} /> },
        Scene::HeldGuard => html! { <HeldGuard /> },
        Scene::Record => html! {
            <Suspense fallback={html! { <p id="record-wait" /> }}><Record {id} /></Suspense>
        },
        Scene::MappedInline => html! { <MappedInline /> },
        Scene::Clamped => html! { <Clamped /> },
        Scene::Fallback => html! { <Fallback {id} /> },
        Scene::LateWrites => html! { <LateWrites /> },
        Scene::LateRefresh => html! { <LateRefresh /> },
        Scene::KeptCallback => html! { <KeptCallback /> },
        Scene::Rows => html! { <Rows id=0 /> },
        Scene::EarlyInput => html! { <Choices /> },
        Scene::Tasks => html! { <Tasks /> },
        Scene::Order => html! { <OrderForm /> },
        Scene::Board => html! { <Board /> },
        Scene::LateRun => html! { <LateRun /> },
        Scene::Feed => html! { <Feed /> },
        Scene::Authors => html! { <Authors /> },
    }
}

#[derive(PartialEq, Properties)]
struct Id {
    id: u32,
}

#[component]
fn SaveRow(&Id { id }: &Id) -> Html {
    let (row, scope) = (use_writable(ROW.key(id)), use_scope().expect("a provider"));
    let shown = row.to_string();
    let onclick = move |_| {
        let (row, paused) = (row.clone(), pause(scope.clone()));
        spawn_local(async move {
            paused.await;
            row.set(format!("{row} saved"));
            row.update(|row| row.push('!'));
        });
    };
    html! { <><p id="row">{ shown }</p><button id="save" {onclick}>{ "save" }</button></> }
}

/// Yew's handles have no guard to hold.
#[component]
fn HeldGuard() -> Html {
    let (list, scope) = (use_writable(&LIST), use_scope().expect("a provider"));
    let onclick = move |_| {
        let (list, paused) = (list.clone(), pause(scope.clone()));
        spawn_local(async move {
            log("held");
            paused.await;
            list.update(|list| list.push(5));
        });
    };
    html! { <button id="save" {onclick}>{ "save" }</button> }
}

#[component]
fn Record(&Id { id }: &Id) -> HtmlResult {
    let record = use_async(RECORDS.key(id))?;
    Ok(html! { <p id="record">{ record.unwrap_or_default() }</p> })
}

#[component]
fn MappedInline() -> Html {
    let scope = use_scope().expect("a provider");
    let double = use_readable(scope.resolve(&COUNT).map(|count| count * 2 + 1));
    let copy = use_state(|| 0);
    let setter = copy.setter();
    use_effect_with(double, move |double| {
        if may_run() {
            setter.set(**double);
        }
    });
    html! { <p id="copy">{ *copy }</p> }
}

#[component]
fn Clamped() -> Html {
    let volume = use_writable(&VOLUME);
    use_effect_with(volume.clone(), |volume| {
        if may_run() {
            volume.set(**volume + 10);
        }
    });
    use_effect_with(volume.clone(), |volume| {
        let volume = volume.clone();
        if may_run() {
            spawn_local(async move { volume.set(*volume + 10) });
        }
    });
    html! { <p id="volume">{ *volume }</p> }
}

#[component]
fn Fallback(&Id { id }: &Id) -> Html {
    let scope = use_scope().expect("a provider");
    let choice = use_readable(choice_or(&scope, id));
    html! { <p id="choice">{ *choice }</p> }
}

#[component]
fn LateWrites() -> Html {
    let scope = use_scope().expect("a provider");
    let (visits, list) = (use_writable(&VISITS), use_writable(&LIST));
    let (row, field) = (use_writable(ROW.key(7)), use_writable(first_field(&scope)));
    let handles = (visits, list, row, field, use_writable(&DOUBLING));
    let onclick = move |_| {
        let ((visits, list, row, field, doubling), paused) =
            (handles.clone(), pause(scope.clone()));
        spawn_local(async move {
            paused.await;
            visits.update(|visits| *visits += 1);
            list.update(|list| list.push(4));
            row.update(|row| row.push('!'));
            field.set("late".to_owned());
            doubling.set(4);
        });
    };
    html! { <button id="save" {onclick}>{ "save" }</button> }
}

#[component]
fn LateRefresh() -> Html {
    let scope = use_scope().expect("a provider");
    let onclick = move |_| {
        let (slow, paused) = (scope.resolve(&SLOW), pause(scope.clone()));
        spawn_local(async move {
            paused.await;
            slow.refresh();
        });
    };
    html! { <button id="save" {onclick}>{ "save" }</button> }
}

#[component]
fn KeptCallback() -> Html {
    let (read, written) = (use_readable(&COUNT), use_writable(&COUNT));
    let even = use_selector(&COUNT, |count| count.is_multiple_of(2));
    let onclick = use_callback((), move |_, ()| {
        log(&format!(
            "now {} {} {}",
            read.get_current(),
            written.get_current(),
            even.get_current()
        ));
    });
    html! { <button id="report" {onclick}>{ "report" }</button> }
}

#[component]
fn Rows(&Id { id: spare }: &Id) -> Html {
    let length = use_selector(&LIST, move |list| list.len() as u32 - spare);
    html! {
        <>
            <ul id="rows">{ for (0..*length).map(|id| html! { <Row key={id} {id} /> }) }</ul>
            <dl id="whole">{ for (0..*length).map(|id| html! { <WholeRow key={id} {id} /> }) }</dl>
        </>
    }
}

#[component]
fn Row(&Id { id }: &Id) -> Html {
    let item = use_selector(&LIST, move |list| list[id as usize]);
    log(&format!("render row {id}"));
    html! { <li>{ *item }</li> }
}

#[component]
fn WholeRow(&Id { id }: &Id) -> Html {
    let list = use_readable(&LIST);
    html! { <dd>{ list[id as usize] }</dd> }
}
