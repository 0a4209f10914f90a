use std::{cell::Cell, collections::BTreeMap};

use scopeloom::{Atom, Keyed, Removed, Scope, Subscribable, lens, middleware::Middleware};

use crate::support::{Count, Log, Token};

thread_local! {
    /// Clones, comparisons and key look-ups of rows.
    static WORK: Cell<usize> = const { Cell::new(0) };
}

#[derive(Debug)]
struct Row {
    id: u32,
    done: bool,
}

fn work() {
    WORK.set(WORK.get() + 1);
}

impl Clone for Row {
    fn clone(&self) -> Self {
        work();
        Self { ..*self }
    }
}

impl PartialEq for Row {
    fn eq(&self, other: &Self) -> bool {
        work();
        (self.id, self.done) == (other.id, other.done)
    }
}

impl Keyed for Row {
    type Key = u32;

    fn key(&self) -> u32 {
        work();
        self.id
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
struct Board {
    title: String,
    owner: Option<(String, u8)>,
    rows: Vec<Row>,
}

fn board(rows: u32) -> Board {
    Board { rows: (0..rows).map(|id| Row { id, done: false }).collect(), ..Board::default() }
}

#[test]
fn writing_one_row_of_ten_thousand_reaches_that_row_alone() {
    static BOARD: Atom<Board> = Atom::new(|| board(10_000));
    let (scope, told, whole) = (Scope::new(), Log::new(), Count::default());
    let row = |id| lens!(scope.resolve(&BOARD) => rows).item(id);
    let _rows: Vec<_> =
        (0..10_000).map(|id| row(id).on_change(with!(told => move || told.push(id)))).collect();
    assert!(WORK.take() < 100_000);
    let _list =
        lens!(scope.resolve(&BOARD) => rows).on_change(with!(whole => move || whole.bump()));
    let _board = scope.resolve(&BOARD).on_change(with!(whole => move || whole.bump()));

    lens!(row(5000) => done).set(true).unwrap();
    assert_eq!((told.take(), whole.take()), (vec![5000], 2));
    lens!(scope.resolve(&BOARD) => title).set("Chores".into());
    assert_eq!((told.take(), whole.take()), (vec![], 1));
    assert!(WORK.take() < 20);

    scope.update(&BOARD, |board| {
        board.rows.reverse();
        board.rows.retain(|row| row.id != 7);
    });
    assert_eq!(told.take(), [7]);
    assert!(WORK.take() < 100_000);
}

#[test]
fn a_lens_to_a_removed_item_says_so_and_follows_its_return() {
    let (scope, seen) = (Scope::new(), Log::new());
    let board = scope.signal(board(2));
    let (row, bound) =
        (lens!(board => rows).item(1), lens!(lens!(board => rows).item(1) => done).or(false));
    let _watch = lens!(row => done).watch(seen.recorder());
    bound.set(true);
    board.update(|board| board.rows.truncate(1));
    assert_eq!(
        (row.get(), row.update(|_| panic!("it ran")), bound.get()),
        (None, Err(Removed), false)
    );
    bound.set(true);
    lens!(lens!(board => rows).item(0) => id).set(1).unwrap();
    assert_eq!(seen.take(), [Some(false), Some(true), None, Some(false)]);
}

#[test]
fn options_and_maps_nest() {
    let (scope, seen) = (Scope::new(), Log::new());
    let boards = scope.signal(BTreeMap::from([("home", Board::default())]));
    let owner = lens!(boards.lens().item("home") => owner);
    let name = lens!(owner.some() => 0);
    let _watch = name.watch(seen.recorder());
    assert_eq!(name.set("early".into()), Err(Removed));
    owner.set(Some(("Ada".into(), 1))).unwrap();
    lens!(owner.some() => 1).set(2).unwrap();
    name.set("Ada".into()).unwrap();
    name.update(|name| name.push('!')).unwrap();
    assert_eq!(seen.take(), [None, Some("Ada".into()), Some("Ada!".into())]);
    assert_eq!(boards.get()["home"].owner, Some(("Ada!".into(), 2)));
}

#[test]
fn middleware_sees_a_lens_write_and_may_change_any_part() {
    struct Ordered;
    impl Middleware<(u8, u8)> for Ordered {
        fn before(&self, _: &(u8, u8), (low, high): (u8, u8)) -> Option<(u8, u8)> {
            (low < 100).then_some((low, high.max(low)))
        }
    }
    static RANGE: Atom<(u8, u8)> =
        Atom::new(|| (0, 5)).middleware(|pipeline| _ = pipeline.add(Ordered));
    let (scope, seen) = (Scope::new(), Log::new());
    let (low, high) = (lens!(scope.resolve(&RANGE) => 0), lens!(scope.resolve(&RANGE) => 1));
    let _watch = high.watch(seen.recorder());
    low.set(9);
    low.set(200);
    assert_eq!((low.get(), seen.take()), (9, vec![5, 9]));
}

#[test]
fn lenses_do_not_keep_their_signal_alive() {
    let (scope, token) = (Scope::new(), Token::default());
    let part = lens!(scope.signal((token.clone(), 1)) => 0);
    part.with(|_| ());
    drop(part);
    assert_eq!(token.others(), 0);
}

#[test]
fn random_writes_at_any_depth_reach_exactly_the_parts_that_changed() {
    for seed in 0..100 {
        let (scope, mut rng) = (Scope::new(), fastrand::Rng::with_seed(seed));
        let board = scope.signal(board(4));
        let done = |id| lens!(lens!(board => rows).item(id) => done);
        let seen: Vec<_> = (0..6).map(|_| Log::new()).collect();
        let _watches: Vec<_> =
            (0..6).map(|id| done(id).subscribe(seen[id as usize].recorder())).collect();
        let truth = || -> Vec<_> {
            (0..6)
                .map(|id| {
                    board.with(|b| b.rows.iter().find(|row| row.id == id).map(|row| row.done))
                })
                .collect()
        };
        for _ in 0..40 {
            let before = truth();
            scope.batch(|| {
                for _ in 0..rng.u8(1..4) {
                    let (id, free) = (
                        rng.u32(0..6),
                        truth().iter().position(Option::is_none).map(|id| id as u32),
                    );
                    match (rng.u8(0..5), free) {
                        (0, _) => _ = done(id).set(rng.bool()),
                        (1, _) => {
                            lens!(board => rows).update(|rows| rows.retain(|row| row.id != id))
                        }
                        (2, Some(id)) => {
                            board.update(|board| board.rows.insert(0, Row { id, done: rng.bool() }))
                        }
                        (3, Some(free)) => _ = lens!(lens!(board => rows).item(id) => id).set(free),
                        _ => lens!(board => rows).update(|rows| rng.shuffle(rows)),
                    }
                }
            });
            for (id, (before, after)) in before.into_iter().zip(truth()).enumerate() {
                assert_eq!(
                    seen[id].take(),
                    Vec::from_iter((before != after).then_some(after)),
                    "seed {seed}"
                );
            }
        }
    }
}

#[test]
fn a_lens_stays_fresh_after_an_effect_has_set_the_whole_and_panicked() {
    let scope = Scope::new();
    let (pair, armed) = (scope.signal((0, 0)), scope.signal(false));
    let (first, second) = (lens!(pair => 0), lens!(pair => 1));
    let double = first.map(|first| first * 2);
    scope.effect(with!(pair, armed => move || {
        if armed.get() && first.get() == 0 {
            pair.set((1, 1));
            crate::support::boom();
        }
    }));
    assert_eq!(double.get(), 0);
    crate::support::panic_of(|| armed.set(true));
    second.set(5);
    assert_eq!(double.get(), 2);
}
