//! A Yew app that has the cache, a mutation and storage, and by a feature one part more. That is chosen by `cfg!`,
//! so that any build checks all three.

use std::hint::black_box;

use scopeloom::data::Layer;
use scopeloom_forms::Form;
use scopeloom_outbox::Outbox;
use scopeloom_url::{UrlAtom, router};
use scopeloom_yew::prelude::*;
use serde::{Deserialize, Serialize};
use yew::prelude::*;

#[derive(Clone, Default, PartialEq, Fields, Serialize, Deserialize)]
struct Note {
    title: String,
    stars: u32,
}

fn call<T>(value: T) -> impl Future<Output = Result<T, String>> {
    std::future::ready(black_box(Ok(value)))
}

fn lay(layer: &mut Layer<'_>, note: &Note) {
    let title = note.title.clone();
    layer.update(TITLE.key(note.stars), move |shown| shown.clone_from(&title));
}

static TITLE: AsyncFamily<u32, String, String> =
    AsyncFamily::load(|_, _| call(String::new())).cached();
static SAVE: Mutation<Note, Note, String> = Mutation::new(|_, note| call(note)).optimistic(lay);
static STORED: Atom<Note> = Atom::new(Note::default)
    .middleware(|pipeline| _ = pipeline.add(scopeloom_web::local_storage("note")));

static IN_URL: UrlAtom<Note> = UrlAtom::new("/", Note::default);
static FORM: Form<Note, Note> = Form::new("note", |form| {
    form.draft().submit(|scope, sent| scope.resolve(&SAVE).run(sent.value)).rules(
        |note, faults| {
            if note.title.is_empty() {
                faults.add(|it| it.title(), "Write a title.");
            }
        },
    );
    if cfg!(feature = "options") {
        form.start_from(|scope| Some(scope.get(&STORED))).secret(|it| it.stars());
        form.check(|it| it.title(), |_, title| std::future::ready(black_box(Some(title))));
    }
});
static OUTBOX: Outbox<Note, Note, String> = Outbox::new("notes", |outbox| {
    outbox.send(|_, note, key| call((note, black_box(key)).0), String::is_empty).optimistic(lay);
    if cfg!(feature = "options") {
        outbox.server_ids(|it| Some(it.stars), |it| Some(it.stars), |it| vec![&mut it.stars]);
        outbox.version(2).migrate(1, |old: Note| old);
    }
});

static TEXT: Derived<String> = Derived::new(|scope| {
    let mut text =
        scope.get(TITLE.key(scope.get(&STORED).stars)).value().cloned().unwrap_or_default();
    if cfg!(feature = "url") {
        text += &IN_URL.link("/", &scope.get(&IN_URL));
    }
    if cfg!(feature = "forms") {
        let field = FORM.field(|it| it.title());
        text += &field.error_id();
        black_box((scope.get(&field), scope.get(&FORM)));
    }
    if cfg!(feature = "outbox") {
        black_box(scope.get(&OUTBOX));
    }
    text
});

fn act(scope: &Scope, _: MouseEvent) {
    let note = black_box(Note::default());
    scope.set(&STORED, note.clone());
    scope.resolve(&SAVE).run(note.clone());
    if cfg!(feature = "url") {
        scope.set(&IN_URL, note.clone());
    }
    if cfg!(all(feature = "url", feature = "options")) {
        router::navigate_with(scope, |address, _| _ = black_box(address)).detach();
        router::heading_to(scope, &note.title);
    }
    if cfg!(feature = "forms") {
        let field = FORM.field(|it| it.title());
        field.input(scope, &note.title);
        field.leave(scope);
        drop(FORM.submit(scope));
    }
    if cfg!(feature = "outbox") {
        scope.get(&OUTBOX).refusals().iter().for_each(|refusal| OUTBOX.dismiss(scope, refusal));
        _ = black_box(OUTBOX.add(scope, note));
    }
}

#[component]
fn Page() -> Html {
    let (text, onclick) = (use_readable(&TEXT), use_handler(act));
    html! { <button {onclick}>{ text.as_str() }</button> }
}

#[component]
fn App() -> Html {
    html! { <ScopeProvider><Page /></ScopeProvider> }
}

fn main() {
    yew::Renderer::<App>::new().render();
}
