//! One Leptos view that holds, loads or sends one struct, or nine of different layouts. An eighth of the
//! difference in size is what each further type costs.

use std::hint::black_box;

use leptos::prelude::*;
#[cfg(not(feature = "ours"))]
use reactive_stores::Store;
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
    ($rows:ident, $id:ident, $part:ident: $type:ident) => {
        if cfg!(feature = "atom") {
            static ATOM: Atom<$type> = Atom::new($type::default).hydrate(stringify!($type));
            let value = use_writable(&ATOM);
            $rows.push(row(
                move || Some(value.with($type::text)),
                move || value.update($type::edit),
            ));
        }
        if cfg!(feature = "lens") {
            let part = use_writable(WHOLE.lens().$part());
            $rows.push(row(move || Some(part.with($type::text)), move || part.update($type::edit)));
        }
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
    ($rows:ident, $id:ident, $part:ident: $type:ident) => {
        if cfg!(feature = "atom") {
            let value = RwSignal::new(SharedValue::new($type::default).into_inner());
            $rows.push(row(
                move || Some(value.with($type::text)),
                move || value.update($type::edit),
            ));
        }
        if cfg!(feature = "lens") {
            let part = expect_context::<Store<Whole>>().$part();
            $rows.push(row(move || Some(part.with($type::text)), move || part.update($type::edit)));
        }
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
    ($($part:ident: $type:ident { $($field:ident: $of:ty),* })*) => {
        $(
            #[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
            struct $type {
                name: String,
                $($field: $of),*
            }

            impl $type {
                fn text(&self) -> String {
                    black_box(self).name.clone()
                }

                fn edit(&mut self) {
                    black_box(self).name.push('!');
                }
            }
        )*

        #[derive(Default)]
        #[cfg_attr(feature = "ours", derive(Clone, PartialEq, Fields))]
        #[cfg_attr(not(feature = "ours"), derive(Store))]
        struct Whole {
            $($part: $type),*
        }

        fn rows(id: RwSignal<u32>) -> Vec<Row> {
            let mut rows = Vec::new();
            $({ add_rows!(rows, id, $part: $type); })*
            rows
        }
    };
}

// The first has every type of field, so that the others add no code for their fields' types.
#[cfg(not(feature = "nine"))]
structs! { first: First { count: u32, done: bool } }

#[cfg(feature = "nine")]
structs! {
    first: First { count: u32, done: bool }
    second: Second { id: u32 }
    third: Third { title: String }
    fourth: Fourth { body: String, open: bool }
    fifth: Fifth { x: u32, y: u32, z: u32 }
    sixth: Sixth { city: String, street: String }
    seventh: Seventh { email: String, age: u32, score: u32 }
    eighth: Eighth { from: String, to: String, seats: u32, paid: bool }
    ninth: Ninth { url: String, alt: String, kind: String, width: u32 }
}

#[cfg(feature = "ours")]
static WHOLE: Atom<Whole> = Atom::new(Whole::default);

#[component]
fn Rows() -> impl IntoView {
    #[cfg(not(feature = "ours"))]
    if cfg!(feature = "lens") {
        provide_context(Store::new(Whole::default()));
    }
    let id = RwSignal::new(0u32);
    let button = |Row { text, click }| {
        view! { <button on:click=move |_| click()>{text}</button> }
    };
    let buttons = rows(id).into_iter().map(button).collect_view();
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
