use std::rc::Rc;

use scopeloom_yew::{lenses::Row, prelude::*};
use yew::{Renderer, prelude::*};
use yewdux::{
    YewduxRoot,
    prelude::{Store, use_store},
};

use crate::{
    items::{Item, OPERATIONS, Operation},
    ours,
};

pub fn mount(state: &str) {
    #[component]
    fn Ours() -> Html {
        html! { <ScopeProvider><WithScopeloom /></ScopeProvider> }
    }
    #[component]
    fn Dux() -> Html {
        html! { <YewduxRoot><WithStore /></YewduxRoot> }
    }
    let root = leptos::prelude::document().get_element_by_id("app").expect("it is in index.html");
    match state {
        "own" => drop(Renderer::<Own>::with_root(root).render()),
        "store" => drop(Renderer::<Dux>::with_root(root).render()),
        _ => drop(Renderer::<Ours>::with_root(root).render()),
    }
}

fn table(run: &Callback<Operation>, rows: impl Iterator<Item = Html>) -> Html {
    let button = |operation: Operation| {
        html! { <button id={operation.id()} onclick={run.reform(move |_| operation)} /> }
    };
    html! { <>{ for OPERATIONS.map(button) }<table><tbody>{ for rows }</tbody></table></> }
}

fn line(item: &Item, select: Callback<MouseEvent>, remove: Callback<MouseEvent>) -> Html {
    html! {
        <tr class={item.selected.then_some("danger")}>
            <td>{ item.id }</td>
            <td><a onclick={select}>{ item.label.as_str() }</a></td>
            <td><a onclick={remove}><span /></a></td>
            <td />
        </tr>
    }
}

#[component]
fn WithScopeloom() -> Html {
    let (rows, run) = (use_readable(ours::ITEMS.lens().rows()), use_handler(ours::run));
    table(&run, rows.iter().map(|row| html! { <OurLine key={row.key()} row={row.clone()} /> }))
}

#[derive(PartialEq, Properties)]
struct OurLineProps {
    row: Row<Item>,
}

#[component]
fn OurLine(OurLineProps { row }: &OurLineProps) -> Html {
    let (id, item) = (row.key(), use_readable(row));
    let select = use_handler(move |scope, _| ours::select(scope, id));
    let remove = use_handler(move |scope, _| ours::remove(scope, id));
    line(&item, select, remove)
}

/// An item that is compared by its address.
#[derive(Clone)]
struct Memoised(Rc<Item>);

impl PartialEq for Memoised {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

#[derive(Clone, Default, PartialEq, Store)]
struct Table(Vec<Memoised>);

enum Action {
    Run(Operation),
    Select(u32),
    Remove(u32),
}

impl Table {
    fn apply(&mut self, action: Action) {
        let (length, rows) = (self.0.len(), &mut self.0);
        let new = |operation: Operation| operation.items().map(Rc::new).map(Memoised);
        match action {
            Action::Run(it @ Operation::Create) => *rows = new(it).collect(),
            Action::Run(it @ (Operation::Append | Operation::Push)) => rows.extend(new(it)),
            Action::Run(it @ (Operation::EditOne | Operation::EditTenth)) => {
                it.positions(length).for_each(|at| Rc::make_mut(&mut rows[at].0).label.push('!'));
            }
            Action::Run(Operation::Swap) => rows.swap(1, length - 2),
            Action::Run(Operation::Clear) => rows.clear(),
            Action::Select(id) => {
                for row in rows.iter_mut().filter(|row| row.0.selected != (row.0.id == id)) {
                    Rc::make_mut(&mut row.0).selected ^= true;
                }
            }
            Action::Remove(id) => rows.retain(|row| row.0.id != id),
        }
    }

    fn view(&self, send: &Callback<Action>) -> Html {
        let row = |item: &Memoised| html! { <Line key={item.0.id} item={item.clone()} {send} /> };
        table(&send.reform(Action::Run), self.0.iter().map(row))
    }
}

impl Reducible for Table {
    type Action = Action;

    fn reduce(mut self: Rc<Self>, action: Action) -> Rc<Self> {
        Rc::make_mut(&mut self).apply(action);
        self
    }
}

#[derive(PartialEq, Properties)]
struct LineProps {
    item: Memoised,
    send: Callback<Action>,
}

#[component]
fn Line(LineProps { item: Memoised(item), send }: &LineProps) -> Html {
    let id = item.id;
    line(item, send.reform(move |_| Action::Select(id)), send.reform(move |_| Action::Remove(id)))
}

/// A reducer, with rows that render only when their item is another.
#[component]
fn Own() -> Html {
    let table = use_reducer(Table::default);
    let send = use_callback(table.dispatcher(), |action, dispatcher| dispatcher.dispatch(action));
    table.view(&send)
}

#[component]
fn WithStore() -> Html {
    let (table, dispatch) = use_store::<Table>();
    let send = use_callback((), move |action, ()| dispatch.reduce_mut(|table| table.apply(action)));
    table.view(&send)
}
