//! A server render of 200 components that each read one of 20 values, with those values serialised:
//! on Scopeloom, and on the framework's own state.
//!
//! `render count <framework> ours|own` repeats one, for `cargo xtask bench` to count the instructions in
//! `counted`, and prints how often.

mod over_http;
mod with_dioxus;
mod with_leptos;
mod with_yew;

use std::time::Duration;

use criterion::Criterion;
use scopeloom::{Atom, Scope};

const READS: usize = 200;
const VALUES: usize = 20;

macro_rules! atoms {
    ($($key:ident)*) => {
        [$(Atom::new(String::new).hydrate(stringify!($key))),*]
    };
}
static ATOMS: [Atom<String>; VALUES] = atoms!(a b c d e f g h i j k l m n o p q r s t);

fn values() -> Vec<String> {
    (0..VALUES).map(|at| format!("the value of number {at}")).collect()
}

fn seeded() -> Scope {
    let scope = Scope::for_request();
    ATOMS.iter().zip(values()).for_each(|(atom, value)| scope.set(atom, value));
    scope
}

/// Gives the HTML, and the data for the browser.
type Render = fn() -> (String, String);

const FRAMEWORKS: [(&str, Render, Render); 3] = [
    ("Leptos", with_leptos::ours, with_leptos::own),
    ("Dioxus", with_dioxus::ours, with_dioxus::own),
    ("Yew", with_yew::ours, with_yew::own),
];

fn render(criterion: &mut Criterion) {
    for (framework, ours, own) in FRAMEWORKS {
        let mut group = criterion.benchmark_group(framework);
        for (name, render) in [("scopeloom", ours), ("own state", own)] {
            let (html, data) = render();
            assert_eq!(html.matches("the value of number").count(), READS, "{framework}, {name}");
            assert!(data.len() >= values().concat().len(), "{framework}, {name}: {data}");
            group.bench_function(name, |bencher| bencher.iter(render));
        }
    }
}

#[inline(never)]
fn counted(render: Render, times: usize) {
    (0..times).for_each(|_| drop(std::hint::black_box(render)()));
    println!("{times}");
}

fn main() {
    if let [_, mode, framework, state] = &Vec::from_iter(std::env::args())[..]
        && mode == "count"
    {
        let (_, ours, own) = FRAMEWORKS.into_iter().find(|it| it.0 == framework).expect("its name");
        let render = if state == "ours" { ours } else { own };
        render();
        return counted(render, 20);
    }
    if std::env::var_os("OVER_HTTP").is_some() {
        return over_http::run();
    }
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_secs(1))
        .measurement_time(Duration::from_secs(3))
        .sample_size(60)
        .configure_from_args();
    render(&mut criterion);
}
