use scopeloom_yew::{lenses::Row, prelude::*};
use web_sys::HtmlInputElement;
use yew::prelude::*;

use super::*;

fn line(row: &Row<Task>) -> Html {
    html! { <Line key={row.key()} row={row.clone()} /> }
}

#[component]
pub fn Tasks() -> Html {
    let (rows, length) = (use_readable(TASKS.lens().rows()), use_readable(TASKS.lens().length()));
    html! {
        <>
            <p id="length">{ *length }</p>
            <ul id="tasks">{ for rows.iter().map(line) }</ul>
            <ul id="loaded"><Suspense><Loaded /></Suspense></ul>
        </>
    }
}

#[component]
fn Loaded() -> HtmlResult {
    _ = use_async(&LOADED)?;
    let rows = use_readable(LOADED.lens().rows());
    Ok(rows.iter().map(line).collect())
}

#[derive(PartialEq, Properties)]
struct LineProps {
    row: Row<Task>,
}

#[component]
fn Line(LineProps { row }: &LineProps) -> Html {
    let (id, title) = (row.key(), use_writable(row.title()));
    let (text, onclick) = (shown(id, &title), use_handler(move |scope, _| remove(scope, id)));
    let oninput = move |event: InputEvent| {
        title.set(event.target_unchecked_into::<HtmlInputElement>().value());
    };
    html! {
        <li id={format!("task{id}")}>{ &text }<input value={text.clone()} {oninput} /><button {onclick} /></li>
    }
}
