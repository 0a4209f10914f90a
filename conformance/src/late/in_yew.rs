use std::time::Duration;

use scopeloom_yew::prelude::*;
use yew::{
    platform::{spawn_local, time::sleep},
    prelude::*,
    suspense::use_future,
};

use crate::{
    host::{self, log},
    state::{LOCAL, UNKEYED},
};

pub fn page(case: &str) -> Html {
    match case {
        "reads-then-suspends" => html! { <Suspense><ReadsThenSuspends /></Suspense> },
        "tabs" => html! { <Tabs /> },
        _ => Html::default(),
    }
}

fn shown(id: &'static str, value: u32) -> Html {
    if value == 0 {
        html! { <i {id}>{ value }</i> }
    } else {
        html! { <b {id}>{ value }</b> }
    }
}

#[component]
fn ReadsThenSuspends() -> HtmlResult {
    let local = use_readable(&LOCAL);
    _ = use_async(&UNKEYED)?;
    Ok(shown("late", *local))
}

/// It has no hook of ours. `#both` adds a form beside the waiting one, `#leave` takes both away, and
/// `#return` shows the added one after a pause.
#[component]
fn Tabs() -> Html {
    let tab = use_state(|| (true, false));
    let go = |to| {
        let tab = tab.setter();
        move |_| tab.set(to)
    };
    let setter = tab.setter();
    let come_back = move |_| {
        let setter = setter.clone();
        spawn_local(async move {
            sleep(Duration::ZERO).await;
            setter.set((false, true));
        });
    };
    html! {
        <>
            <button id="both" onclick={go((true, true))}>{ "both" }</button>
            <button id="leave" onclick={go((false, false))}>{ "leave" }</button>
            <button id="return" onclick={come_back}>{ "return" }</button>
            if tab.0 { <Suspense><Waiting /></Suspense> }
            if tab.1 { <Form id="mounted" /> }
        </>
    }
}

#[component]
fn Waiting() -> HtmlResult {
    use_future(|| host::pause(Scope::new()))?;
    Ok(html! { <Form id="late" /> })
}

#[derive(PartialEq, Properties)]
struct FormProps {
    id: &'static str,
}

#[component]
fn Form(&FormProps { id }: &FormProps) -> Html {
    let local = use_readable(&LOCAL);
    use_memo((), |()| log(&format!("first {id} {local}")));
    shown(id, *local)
}
