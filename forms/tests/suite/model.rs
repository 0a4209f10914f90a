//! Random typing, rows, refetches, saves and reloads, against a model that is a plain value.

use std::sync::{Arc, Mutex};

use scopeloom::{Subscribable, Subscription, storage::MemoryStorage};

use crate::{Account, SETTINGS, STORED, Saves, Tab, ada, age, drafts::open, name, pet};

/// A mounted view, which knows only what it has been told.
struct View {
    tab: Tab,
    told: Arc<Mutex<(String, bool)>>,
    _readers: [Subscription; 2],
}

fn mount(storage: &MemoryStorage, stored: &Account) -> View {
    let (tab, told) = (open(storage, "ada"), Arc::<Mutex<(String, bool)>>::default());
    tab.scope.set(&STORED, Some(stored.clone()));
    let (text, dirt) = (told.clone(), told.clone());
    let _readers = [
        tab.scope
            .resolve(name(&SETTINGS))
            .watch(move |it| text.lock().unwrap().0 = it.text().to_owned()),
        tab.scope.resolve(&SETTINGS).watch(move |it| dirt.lock().unwrap().1 = it.is_dirty()),
    ];
    View { tab, told, _readers }
}

#[test]
fn the_form_always_has_what_was_typed_over_what_the_server_has() {
    for seed in 0..150 {
        let (mut random, storage, pets) =
            (fastrand::Rng::with_seed(seed), MemoryStorage::new(), SETTINGS.rows(|it| it.pets()));
        let (mut stored, mut model, mut sent) = (ada(), ada(), None::<Account>);
        let mut view = mount(&storage, &stored);
        for step in 0..40 {
            let (scope, word) = (&view.tab.scope, ["Ada", "Bob", "Rex"][random.usize(..3)]);
            let keys = scope.get(&pets).keys().to_vec();
            let (at, to) = (random.usize(..keys.len().max(1)), random.usize(..keys.len().max(1)));
            // While the server has the rows, they are typed in but keep their places.
            let step_kind = random.u8(..9);
            let row = keys.get(at).map(|key| pets.row(key));
            match (step_kind, row.filter(|_| sent.is_none() || step_kind == 1)) {
                (0, _) => {
                    name(&SETTINGS).input(scope, word);
                    model.user_name = word.into();
                }
                (1, Some(row)) => {
                    row.field(|it| it.name()).input(scope, word);
                    model.pets[at].name = word.into();
                }
                (2, Some(row)) => {
                    row.move_to(scope, to);
                    let moved = model.pets.remove(at);
                    model.pets.insert(to, moved);
                }
                (3, Some(row)) => {
                    row.remove(scope);
                    model.pets.remove(at);
                }
                (4, _) if sent.is_none() => {
                    pets.insert(scope, at, &pet(0, word));
                    model.pets.insert(at, pet(0, word));
                }
                (5, _) if sent.is_none() => {
                    (stored.age, model.age) = (Some(step), Some(step));
                    scope.set(&STORED, Some(stored.clone()));
                }
                (6, _) if sent.is_none() => {
                    view.tab.submit(&SETTINGS);
                    sent = Some(model.clone());
                }
                (6, _) if random.bool() => {
                    assert_eq!(
                        Saves::answer(&view.tab, Err("No.".into())).value,
                        sent.take().unwrap(),
                        "seed {seed}"
                    );
                }
                (6, _) => {
                    stored = sent.take().unwrap();
                    for (pet, id) in stored.pets.iter_mut().zip(100 * u32::from(step)..) {
                        pet.id.get_or_insert(id + 1000);
                    }
                    model.pets.iter_mut().zip(&stored.pets).for_each(|(own, it)| own.id = it.id);
                    if random.bool() {
                        scope.set(&STORED, Some(stored.clone()));
                    }
                    Saves::answer(&view.tab, Ok(1));
                    scope.set(&STORED, Some(stored.clone()));
                }
                (7, _) if sent.is_none() => view = mount(&storage, &stored),
                _ => age(&SETTINGS).leave(scope),
            }
            let (scope, place) = (&view.tab.scope, format!("seed {seed}, step {step}"));
            assert_eq!(SETTINGS.value(scope).as_ref(), Some(&model), "{place}");
            assert_eq!(
                *view.told.lock().unwrap(),
                (model.user_name.clone(), model != stored),
                "{place}"
            );
            assert_eq!(scope.get(&SETTINGS).conflicts().count(), 0, "{place}");
        }
    }
}
