//! One Leptos view that loads or sends one struct, or nine of different layouts. An eighth of the
//! difference in size is what each further type costs.

use std::hint::black_box;

use leptos::prelude::*;
#[cfg(feature = "ours")]
use scopeloom_leptos::prelude::*;
use serde::{Deserialize, Serialize};

/// What the view needs of a type. It is erased, so that the view is compiled once.
struct Row {
    text: Box<dyn Fn() -> Option<String> + Send + Sync>,
    click: Box<dyn Fn() + Send>,
}

fn row(
    text: impl Fn() -> Option<String> + Send + Sync + 'static,
    click: impl Fn() + Send + 'static,
) -> Row {
    Row { text: Box::new(text), click: Box::new(click) }
}

/// Stands for a request, whose answer the optimiser cannot know.
async fn fetch<T: Default>() -> Result<T, String> {
    black_box(Ok(T::default()))
}

#[cfg(feature = "ours")]
macro_rules! add_rows {
    ($rows:ident, $id:ident, $type:ident) => {
        if cfg!(feature = "async-atom") {
            static ATOM: AsyncAtom<$type, String> =
                AsyncAtom::load(|_| fetch()).hydrate(stringify!($type));
            let load = use_async(&ATOM);
            $rows.push(row(move || Some(load.get()?.ok()?.text()), move || load.refresh()));
        }
        if cfg!(feature = "async-family") {
            static FAMILY: AsyncFamily<u32, $type, String> =
                AsyncFamily::load(|_, _| fetch()).hydrate(stringify!($type)).cached();
            let load = use_load(move || FAMILY.key($id.get()));
            $rows.push(row(move || Some(load.get()?.ok()?.text()), move || load.refresh()));
        }
        if cfg!(feature = "mutation") {
            static SEND: Mutation<$type, $type, String> =
                Mutation::new(|_, input| async { black_box(Ok(input)) });
            let send = use_mutation(&SEND);
            $rows.push(row(
                move || send.state().with(|state| state.value().map($type::text)),
                move || _ = send.run(black_box($type::default())),
            ));
        }
    };
}

#[cfg(not(feature = "ours"))]
macro_rules! add_rows {
    ($rows:ident, $id:ident, $type:ident) => {
        if cfg!(feature = "async-atom") {
            let load = Resource::new(|| (), |()| fetch::<$type>());
            $rows.push(row(move || Some(load.get()?.ok()?.text()), move || load.refetch()));
        }
        if cfg!(feature = "async-family") {
            let load = Resource::new(move || $id.get(), |_| fetch::<$type>());
            $rows.push(row(move || Some(load.get()?.ok()?.text()), move || load.refetch()));
        }
        if cfg!(feature = "mutation") {
            let send = Action::new(|input: &$type| {
                let input = input.clone();
                async { black_box(Ok::<_, String>(input)) }
            });
            $rows.push(row(
                move || send.value().with(|answer| Some(answer.as_ref()?.as_ref().ok()?.text())),
                move || _ = send.dispatch(black_box($type::default())),
            ));
        }
    };
}

macro_rules! structs {
    ($rows:ident, $id:ident; $($type:ident { $($field:ident: $of:ty),* })*) => {$(
        #[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
        struct $type {
            name: String,
            $($field: $of),*
        }

        impl $type {
            fn text(&self) -> String {
                black_box(self).name.clone()
            }
        }

        add_rows!($rows, $id, $type);
    )*};
}

#[component]
fn Rows() -> impl IntoView {
    let (mut rows, id) = (Vec::new(), RwSignal::new(0u32));
    // The first has every type of field, so that the others add no code for their fields' types.
    structs! { rows, id; First { count: u32, done: bool } }
    #[cfg(feature = "nine")]
    structs! {
        rows, id;
        Second { id: u32 }
        Third { title: String }
        Fourth { body: String, open: bool }
        Fifth { x: u32, y: u32, z: u32 }
        Sixth { city: String, street: String }
        Seventh { email: String, age: u32, score: u32 }
        Eighth { from: String, to: String, seats: u32, paid: bool }
        Ninth { url: String, alt: String, kind: String, width: u32 }
    }
    let button = |Row { text, click }| {
        view! { <button on:click=move |_| click()>{text}</button> }
    };
    let buttons = rows.into_iter().map(button).collect_view();
    view! {
        <button on:click=move |_| *id.write() += 1>"Next"</button>
        <Suspense>{buttons}</Suspense>
    }
}

fn main() {
    #[cfg(feature = "ours")]
    leptos::mount::hydrate_body(|| view! { <ScopeProvider><Rows /></ScopeProvider> });
    #[cfg(not(feature = "ours"))]
    leptos::mount::hydrate_body(Rows);
}
