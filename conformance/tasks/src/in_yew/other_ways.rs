//! Other ways to load by id, and some mistakes. Each `<p>` shows a title or its error.

use conformance_tasks::*;
use scopeloom_yew::prelude::*;
use yew::prelude::*;

#[derive(PartialEq, Properties)]
pub struct Address {
    pub way: String,
    pub kind: String,
    pub id: u32,
}

#[derive(Clone, PartialEq, Properties)]
struct Of {
    kind: String,
    id: u32,
    ticks: u32,
}

#[component]
pub fn OtherWay(Address { way, kind, id }: &Address) -> Html {
    let ticks = use_readable(&TICKS);
    let of = Of { kind: kind.clone(), id: *id, ticks: *ticks };
    match way.as_str() {
        "inline" => html! { <Inline ..of /> },
        "component" => html! { <div><Inline key={*ticks} ..of /></div> },
        "status" => html! { <Status ..of /> },
        "load" => html! { <Load ..of /> },
        "second" => html! { <Second ..of /> },
        "second-fixed" => html! { <SecondFixed ..of /> },
        "chain" => html! { <Chain ..of /> },
        "transient" => html! { <div><Draft key={*ticks} /></div> },
        "loop" => html! { <Loop ..of /> },
        "mistakes" => html! { <Mistakes /> },
        _ => html! {},
    }
}

fn shown(result: Result<String, LoadError<Problem>>) -> HtmlResult {
    Ok(html! { <p>{ text_of(result) }</p> })
}

#[component]
fn Inline(of: &Of) -> HtmlResult {
    shown(use_async(titles(&of.kind).key(of.id))?)
}

#[component]
fn Status(of: &Of) -> HtmlResult {
    let _status = use_readable(titles(&of.kind).key(of.id).status());
    shown(use_async(titles(&of.kind).key(of.id))?)
}

#[component]
fn Load(of: &Of) -> HtmlResult {
    shown(use_load(titles(&of.kind).key(of.id)).result()?)
}

#[component]
fn Second(of: &Of) -> HtmlResult {
    let _issue = use_async(ISSUE.key(of.id))?;
    shown(use_async(titles(&of.kind).key(of.id))?)
}

#[component]
fn SecondFixed(of: &Of) -> HtmlResult {
    let _issue = use_async(ISSUE.key(of.id))?;
    shown(use_async(titles(&of.kind).key(7))?)
}

#[component]
fn Chain(of: &Of) -> HtmlResult {
    let author = use_load(ISSUE.key(of.id)).result()?.map_or(0, |issue| issue.author);
    let _name = use_load(USER_NAME.key(author)).result()?;
    shown(use_load(titles(&of.kind).key(author)).result()?)
}

#[component]
fn Loop(of: &Of) -> Html {
    let title = use_load(titles(&of.kind).key(of.id));
    use_effect(move || {
        if !title.is_loading() {
            title.refresh();
        }
    });
    html! {}
}

#[component]
fn Mistakes() -> Html {
    let twins = *use_readable(&FIRST_TWIN) + *use_readable(&SECOND_TWIN);
    let title = use_readable(&UNKEYED).to_string();
    html! { <p {title}>{ twins }</p> }
}

#[component]
fn Draft() -> Html {
    static DRAFT: AtomFamily<u32, &str> = AtomFamily::new(|_| "blank").transient();
    let _load = use_load(CACHED.key(1));
    let draft = use_writable(DRAFT.key(1));
    let text = *draft;
    html! { <p onclick={move |_| draft.set("written")}>{ text }</p> }
}
