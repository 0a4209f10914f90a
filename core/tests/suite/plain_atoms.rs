//! A request's atom begins as a plain cell, and nothing can tell that from a signal.

use fastrand::Rng;
use scopeloom::{
    Atom, Computed, Scope, Snapshot,
    adapter::{__private::AnyBinding, Binding, Provider, is_unused, written_keys},
};

static ATOMS: [Atom<u8>; 4] = [
    Atom::new(|| 0).hydrate("a"),
    Atom::new(|| 1).hydrate("b").keep_on_logout(),
    Atom::new(|| 2).hydrate("c"),
    Atom::new(|| 0),
];

fn signal_binding(scope: &Scope, atom: &Atom<u8>) -> AnyBinding {
    Binding::writable(scope.resolve(atom), Some(scope)).__erase()
}

/// What a request sees and sends, and how many of its bindings were to cells.
fn request(seed: u64, uses_cells: bool) -> (Vec<String>, usize) {
    let mut rng = Rng::with_seed(seed);
    let template = match rng.u8(..3) {
        0 => Scope::from_snapshot(
            Snapshot::from_json(r#"{"scopeloom":1,"values":{"a":7}}"#).unwrap(),
        ),
        _ => Scope::new(),
    };
    if rng.bool() {
        template.set(&ATOMS[2], 5);
    }
    let scope = if rng.bool() { template.fork_for_request() } else { Scope::for_request() };
    scope.on_error(|_| {});
    let (mut provider, mut seen, mut cells) = (None, Vec::new(), 0);
    let (mut bindings, mut doubles) = (Vec::<std::sync::Arc<AnyBinding>>::new(), Vec::new());
    for _ in 0..rng.u8(..24) {
        let (atom, value) = (&ATOMS[rng.usize(..ATOMS.len())], rng.u8(..3));
        let binding = bindings.get(rng.usize(..=bindings.len())).cloned();
        match (rng.u8(..20), binding) {
            (0..4, _) if uses_cells => scope.set(atom, value),
            (0..4, _) => scope.resolve(atom).set(value),
            (4..7, _) if provider.is_none() => {
                provider = Provider::server(Some(scope.clone())).ok()
            }
            (7..10, _) => {
                let cell = uses_cells.then(|| AnyBinding::plain(&atom, &scope)).flatten();
                cells += usize::from(cell.is_some());
                bindings.push(cell.unwrap_or_else(|| signal_binding(&scope, atom)).into());
            }
            (10..14, Some(binding)) if provider.is_some() => seen.push(binding.with(u8::to_string)),
            (14, Some(binding)) => binding.update(|count: &mut u8| *count += 1),
            (15, Some(binding)) => {
                doubles.push(scope.computed(move || binding.with(|n: &u8| 2 * n)))
            }
            (16, _) => seen.push(scope.fork().get(atom).to_string()),
            (17, _) => seen.push(scope.snapshot().unwrap().to_json()),
            (18, _) if value == 0 => scope.reset_all(),
            (18, _) => seen.push(format!("{:?}", written_keys(&scope))),
            _ => seen.push(is_unused(&scope, &atom).to_string()),
        }
        seen.extend(doubles.iter().map(Computed::get).map(|double| double.to_string()));
    }
    seen.extend(provider.as_ref().map(|provider| provider.capture().to_json()));
    seen.extend(ATOMS.iter().map(|atom| scope.get(atom).to_string()));
    (seen, cells)
}

#[test]
fn a_request_sees_and_sends_the_same_with_cells_as_with_signals() {
    let mut cells = 0;
    for seed in 0..crate::support::scaled(4000) as u64 {
        let (with_cells, count) = request(seed, true);
        assert_eq!(with_cells, request(seed, false).0, "seed {seed}");
        cells += count;
    }
    assert!(cells > 0);
}

#[test]
fn an_atom_that_is_only_set_shown_and_sent_makes_no_node() {
    let scope = Scope::for_request();
    scope.set(&ATOMS[0], 9);
    let provider = Provider::server(Some(scope.clone())).unwrap();
    let binding = AnyBinding::plain(&&ATOMS[0], &scope).unwrap();
    assert_eq!(binding.with(|count: &u8| *count), 9);
    assert_eq!(provider.capture().to_json(), r#"{"scopeloom":1,"values":{"a":9}}"#);
    assert!(AnyBinding::plain(&&ATOMS[0], &scope).is_some(), "it is still a cell");

    drop(provider);
    assert!(scope.is_disposed());
    assert_eq!(binding.with(|count: &u8| *count), 9);
    assert_eq!(*binding.read::<u8>(), 9);
}
