use scopeloom_yew::{ReadHandle, WriteHandle, prelude::*};
use web_sys::HtmlInputElement;
use yew::{prelude::*, suspense::use_future};

use crate::{
    cases::page,
    host::{self, log},
    late,
    node::{Node, Nodes},
    scenes::{in_yew::stage, numbered_scope},
    state::{COUNT, IS_SET, ROW, TALLY},
};

#[derive(PartialEq, Properties)]
pub struct AppProps {
    pub case: String,
    pub scope: Option<Scope>,
}

#[component]
pub fn App(props: &AppProps) -> Html {
    html! { <ScopeProvider scope={props.scope.clone()}><main>{ nodes(page(&props.case)) }{ late::in_yew::page(&props.case) }</main></ScopeProvider> }
}

#[derive(PartialEq, Properties)]
struct Of {
    node: &'static Node,
}

/// Writes a component for each kind of part, and `nodes` to choose among them.
macro_rules! parts {
    ($($name:ident($($field:pat),*) |$scope:pat_param| $body:block)*) => {
        $(#[component]
        fn $name(of: &Of) -> HtmlResult {
            let Node::$name($($field),*) = *of.node else { unreachable!("`nodes` chose it") };
            let $scope = use_scope().expect("a provider");
            Ok($body)
        })*

        fn nodes(nodes: Nodes) -> Html {
            let part = |node: &'static Node| {
                let part = match node {
                    $(Node::$name(..) => html! { <$name {node} /> },)*
                    Node::Native => html! { <Native /> },
                };
                match node {
                    Node::Yield(_) => html! { <Suspense>{ part }</Suspense> },
                    Node::Async(id, ..) => html! { <Suspense fallback={html! { <p id={format!("{id}-wait")} /> }}>{ part }</Suspense> },
                    _ => part,
                }
            };
            nodes.iter().map(part).collect()
        }
    };
}

parts! {
    Text(id, source) |_| {
        let text = use_readable(source);
        html! { <p {id}>{ text.as_str() }</p> }
    }
    Button(id, act) |scope| {
        let onclick = move |_| act(&scope);
        html! { <button {id} {onclick}>{ id }</button> }
    }
    Input(id, lens) |scope| {
        let text = use_writable(lens(&scope));
        log(&format!("render {id}"));
        let value = text.to_string();
        let oninput = move |event: InputEvent| text.set(event.target_unchecked_into::<HtmlInputElement>().value());
        html! { <input {id} {value} {oninput} /> }
    }
    Even(id) |_| {
        let even = use_selector(&COUNT, |count| count.is_multiple_of(2));
        log("render even");
        html! { <p {id}>{ *even }</p> }
    }
    Custom(id) |scope| {
        let tally = use_readable(scope.resolve(&TALLY));
        html! { <p {id}>{ *tally }</p> }
    }
    Following(id) |_| {
        let count = use_readable(&COUNT);
        let row = use_readable(ROW.key(*count));
        html! { <p {id}>{ row.as_str() }</p> }
    }
    Run(run) |scope| {
        use_memo((), |()| run(&scope));
        html! {}
    }
    Unmount(run) |scope| {
        use_effect_with((), move |()| move || run(&scope));
        html! {}
    }
    Effects(setup) |_| {
        use_effects(setup);
        html! {}
    }
    When(when, children) |_| {
        let when = use_readable(when);
        if *when { html! { <b>{ nodes(children) }</b> } } else { html! { <i /> } }
    }
    Provider(make, children) |_| {
        let scope = use_memo((), |()| make());
        html! { <ScopeProvider scope={(*scope).clone()}>{ nodes(children) }</ScopeProvider> }
    }
    Switch(children) |_| {
        let count = use_readable(&COUNT);
        html! { <ScopeProvider scope={numbered_scope(*count)}>{ nodes(children) }</ScopeProvider> }
    }
    Play(scene) |_| {
        let count = use_readable(&COUNT);
        stage(scene, *count)
    }
    Yield(children) |scope| {
        use_future(|| host::pause(scope))?;
        nodes(children)
    }
    Async(id, source, children) |scope| {
        match use_async(source)? {
            Ok(text) => html! { <><p {id}>{ text }</p>{ nodes(children) }</> },
            Err(error) => html! {
                <>
                    <p id={format!("{id}-error")}>{ error.to_string() }</p>
                    <button id={format!("{id}-retry")} onclick={move |_| scope.resolve(source).refresh()}>{ "retry" }</button>
                </>
            },
        }
    }
}

struct Native {
    count: Connection<WriteHandle<u32>>,
    is_set: Connection<ReadHandle<bool>>,
}

impl Component for Native {
    type Message = ();
    type Properties = ();

    fn create(ctx: &Context<Self>) -> Self {
        let changed = || ctx.link().callback(|()| ());
        Self { count: ctx.writable(&COUNT, changed()), is_set: ctx.readable(&IS_SET, changed()) }
    }

    fn view(&self, _: &Context<Self>) -> Html {
        let count = self.count.get();
        html! {
            <>
                <p id="a" title={count.to_string()} class={classes!(self.is_set.get().then_some("set"))}>{ *count }</p>
                <p id="b">{ *count }</p>
                <Prop {count} />
            </>
        }
    }
}

#[derive(PartialEq, Properties)]
struct PropProps {
    count: WriteHandle<u32>,
}

#[component]
fn Prop(props: &PropProps) -> Html {
    let count = props.count.clone();
    html! {
        <>
            <p id="c">{ *count }</p>
            <button id="native" onclick={move |_| count.set(*count + 1)}>{ "native" }</button>
        </>
    }
}
