//! A write through a lens on loaded data is made or refused, and one that changes nothing does nothing.

use futures::FutureExt;
use scopeloom::{AsyncAtom, Atom, Keyed, OptionalLens, data::Mutation, lens};

use super::*;
use crate::support::Count;

#[derive(Clone, Debug, PartialEq)]
struct Task {
    id: u32,
    votes: u32,
}

impl Keyed for Task {
    type Key = u32;

    fn key(&self) -> u32 {
        self.id
    }
}

const fn task(id: u32) -> Task {
    Task { id, votes: 0 }
}

static BOARD: Atom<u32> = Atom::new(|| 1);
static TASKS: AsyncAtom<Vec<Task>, String> = AsyncAtom::load(|scope| {
    fetch(scope, scope.get(&BOARD)).map(|answer| answer.map(|_| vec![task(1), task(2)]))
})
.cached();

type Tasks = OptionalLens<Vec<Task>>;

fn loaded() -> (App, Tasks, Count, Subscription) {
    let (app, wakes) = (App::new(), Count::default());
    let tasks = app.scope.resolve(&TASKS);
    let reader = tasks.on_change(with!(wakes => move || wakes.bump()));
    app.serve(Ok(""));
    (app, tasks.lens(), wakes, reader)
}

/// Each changes the row with this id, and says whether it claims to have.
const WRITES: [fn(&Tasks, u32) -> bool; 4] = [
    |tasks, id| lens!(tasks.item(id) => votes).set(7).is_ok(),
    |tasks, id| tasks.item(id).update(|task| task.votes += 1).is_ok(),
    |tasks, id| tasks.item(id).set(Task { id, votes: 7 }).is_ok(),
    |tasks, id| tasks.remove(&id).is_ok_and(|removed| removed.is_some()),
];

fn is_written_or_refused(id: u32, prepare: fn(&App)) {
    let is_honest = WRITES.map(|write| {
        let (app, tasks, _, _reader) = loaded();
        prepare(&app);
        app.time.run();
        assert_eq!(tasks.item(id).get(), Some(task(id)));
        write(&tasks, id) == (tasks.item(id).get() != Some(task(id)))
    });
    assert_eq!(is_honest, [true; 4]);
}

#[test]
fn a_write_while_the_value_loads_for_other_inputs_is_made_or_refused() {
    is_written_or_refused(1, |app| app.scope.set(&BOARD, 2));
}

#[test]
fn a_write_to_a_row_that_only_a_layer_has_is_made_or_refused() {
    static ADD: Mutation<u32, String, String> = Mutation::new(|scope, _| fetch(scope, "add"))
        .optimistic(|layer, &id| {
            layer.update(&TASKS, move |tasks| {
                if tasks.iter().all(|task| task.id != id) {
                    tasks.push(task(id));
                }
            });
        });
    is_written_or_refused(3, |app| _ = app.scope.resolve(&ADD).run(3));
}

type Write = (&'static str, fn(&Tasks));

const IDLE_WRITES: [Write; 8] = [
    ("remove", |tasks| _ = tasks.remove(&9)),
    ("retain", |tasks| _ = tasks.retain(|_| true)),
    ("truncate", |tasks| _ = tasks.truncate(9)),
    ("extend", |tasks| _ = tasks.extend([])),
    ("sort", |tasks| _ = tasks.sort_by_key(|task| task.id)),
    ("swap", |tasks| _ = tasks.swap(1, 1)),
    ("move", |tasks| _ = tasks.move_item(1, 1)),
    ("set", |tasks| _ = tasks.item(1).set(task(1))),
];

#[test]
fn a_list_write_with_nothing_to_do_wakes_nobody() {
    let waking = IDLE_WRITES.iter().filter(|(_, write)| {
        let (app, tasks, wakes, _reader) = loaded();
        wakes.take();
        write(&tasks);
        app.time.run();
        wakes.get() > 0
    });
    assert_eq!(waking.map(|write| write.0).collect::<Vec<_>>(), NOTHING);
}

#[test]
fn a_list_write_with_nothing_to_do_leaves_a_refresh_alone() {
    let restarting = IDLE_WRITES.iter().filter(|(_, write)| {
        let (app, tasks, _, _reader) = loaded();
        app.scope.resolve(&TASKS).refresh();
        app.asked();
        write(&tasks);
        !app.asked().is_empty() || !app.answer(1, Ok(""))
    });
    assert_eq!(restarting.map(|write| write.0).collect::<Vec<_>>(), NOTHING);
}
