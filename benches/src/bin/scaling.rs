//! `scaling <case> <size>` makes, updates and drops that many things, and prints its peak heap in
//! bytes. `cargo xtask bench` counts its instructions.

use peak_alloc::PeakAlloc;
use scopeloom::{AtomFamily, Scope, Subscribable};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

static ROW: AtomFamily<usize, usize> = AtomFamily::new(|key| *key).transient();

/// Runs `change` while `things` live, then drops them in a random order.
fn live<T>(things: impl Iterator<Item = T>, change: impl FnOnce(&[T])) {
    let mut things: Vec<_> = things.collect();
    change(&things);
    fastrand::Rng::with_seed(1).shuffle(&mut things);
}

fn main() {
    let args: Vec<_> = std::env::args().skip(1).collect();
    let [case, size] = &args[..] else { panic!("usage: scaling <case> <size>") };
    let (keys, scope) = (0..size.parse::<usize>().expect("a size"), Scope::new());
    let head = scope.signal(0);
    match case.as_str() {
        "computeds" => live(keys.map(|key| head.map(move |head| head + key)), |nodes| {
            for value in [1, 2] {
                head.set(value);
                assert!(nodes.iter().zip(value..).all(|(node, sum)| node.get() == sum));
            }
        }),
        "chain" => {
            let links = keys.scan(head.map(|head| *head), |last, _| {
                *last = last.map(|value| value + 1);
                last.get();
                Some(last.clone())
            });
            live(links, |nodes| {
                head.set(1);
                assert!(nodes.last().is_none_or(|last| last.get() == nodes.len() + 1));
            });
        }
        "effects" => {
            let effects = keys.map(|_| {
                let head = head.clone();
                scope.effect(move || _ = head.get())
            });
            let mut effects: Vec<_> = effects.collect();
            head.set(1);
            fastrand::Rng::with_seed(1).shuffle(&mut effects);
            effects.into_iter().for_each(|effect| effect.dispose());
        }
        "subscribers" => live(keys.map(|_| head.subscribe(|_| {})), |_| head.set(1)),
        "family keys" => {
            live(keys.map(|key| scope.resolve(ROW.key(key))), |rows| {
                rows.iter().for_each(|row| row.update(|value| *value += 1));
            });
            assert_eq!(ROW.len(&scope), 0);
        }
        _ => panic!("there is no case `{case}`"),
    }
    println!("{}", HEAP.peak_usage());
}
