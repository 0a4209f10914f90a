use futures::executor::block_on;
use scopeloom_yew::{ScopeProvider, use_readable};
use yew::{LocalServerRenderer, prelude::*};
use yewdux::{Dispatch, Store, use_store_value};

use crate::{ATOMS, READS, VALUES, seeded, values};

#[derive(PartialEq, Properties)]
struct Of {
    at: usize,
}

fn render<App: BaseComponent<Properties = ()>>() -> (String, String) {
    let mut html = block_on(LocalServerRenderer::<App>::new().render());
    let data = html.split_off(html.find("<script").expect("prepared state"));
    (html, data)
}

fn items<Item: BaseComponent<Properties = Of>>() -> Html {
    html! { <ul>{ for (0..READS).map(|n| html! { <Item at={n % VALUES} /> }) }</ul> }
}

pub fn ours() -> (String, String) {
    #[component]
    fn Item(of: &Of) -> Html {
        let value = use_readable(&ATOMS[of.at]);
        html! { <li>{ value.as_str() }</li> }
    }
    #[component]
    fn App() -> Html {
        html! { <ScopeProvider scope={seeded()}>{ items::<Item>() }</ScopeProvider> }
    }
    render::<App>()
}

pub fn own() -> (String, String) {
    #[derive(Default, PartialEq, Store)]
    struct Values(Vec<String>);

    #[component]
    fn Item(of: &Of) -> Html {
        let values = use_store_value::<Values>();
        html! { <li>{ values.0[of.at].as_str() }</li> }
    }

    struct App(yewdux::Context);
    impl Component for App {
        type Message = ();
        type Properties = ();

        fn create(_: &Context<Self>) -> Self {
            let context = yewdux::Context::new();
            Dispatch::new(&context).set(Values(values()));
            Self(context)
        }

        fn view(&self, _: &Context<Self>) -> Html {
            let context = self.0.clone();
            html! { <ContextProvider<yewdux::Context> {context}>{ items::<Item>() }</ContextProvider<yewdux::Context>> }
        }

        fn prepare_state(&self) -> Option<String> {
            serde_json::to_string(&Dispatch::<Values>::new(&self.0).get().0).ok()
        }
    }
    render::<App>()
}
