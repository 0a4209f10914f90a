//! The parts of the adapter API that components rest on when they await, change or unmount.

use std::collections::BTreeMap;

use scopeloom::{
    AsyncAtom, Atom, AtomFamily, BoxFuture, ErrorKind, Scope, Settable, Source, Subscribable,
    adapter::{Binding, Provider, Writable, WriteLease, WriteTicket, written_keys},
    lens,
};

use crate::support::{Backend, Log, Token, boom, errors_of, panic_of};

static COUNT: Atom<u32> = Atom::new(|| 0).hydrate("count");
static NAME: AsyncAtom<String, String> = AsyncAtom::load(|scope| {
    scope.service::<Backend>().fetch(format!("name {}", scope.get(&COUNT)))
})
.hydrate("name");

/// What a handle has left once its component has unmounted.
fn unmounted<T: scopeloom::Value>(
    scope: &Scope,
    source: impl Writable<Handle: Settable<Value = T>>,
) -> WriteTicket<T> {
    WriteLease::resolve(source, Some(scope)).0.ticket()
}

#[test]
fn a_late_write_finds_a_member_again_through_any_lens() {
    static SHELF: AtomFamily<u32, BTreeMap<u32, Option<(u32, u32)>>> =
        AtomFamily::new(|_| BTreeMap::from([(1, Some((0, 0)))]));
    let scope = Scope::new();
    let ticket =
        unmounted(&scope, lens!(scope.resolve(SHELF.key(7)).lens().item(1).some() => 1).or(0));
    assert_eq!(SHELF.len(&scope), 0);
    ticket.redeem().unwrap().set(5);
    assert_eq!(scope.get(SHELF.key(7))[&1], Some((0, 5)));
    scope.dispose();
    assert!(ticket.redeem().is_none());
}

#[test]
fn an_ended_lease_keeps_no_state_alive() {
    static DRAFT: AtomFamily<u32, u32> = AtomFamily::new(|_| 0).transient();
    let (scope, token) = (Scope::new(), Token::default());

    let draft = scope.resolve(DRAFT.key(1));
    draft.set(1);
    unmounted(&scope, draft);
    assert_eq!(scope.get(DRAFT.key(1)), 0);

    let signal = scope.signal((token.clone(), 0));
    let (whole, part) = (unmounted(&scope, &signal), unmounted(&scope, lens!(signal => 1)));
    whole.redeem().unwrap().update(|pair| pair.1 += 1);
    part.redeem().unwrap().update(|count| *count += 1);
    assert_eq!(signal.get().1, 2);
    drop(signal);
    assert_eq!(token.others(), 0);
    assert!(whole.redeem().is_none() && part.redeem().is_none());
}

#[test]
fn leaving_a_big_page_forgets_none_of_its_leases() {
    let scope = Scope::new();
    let leases: Vec<_> = (0..6000).map(|_| WriteLease::resolve(&COUNT, Some(&scope)).0).collect();
    let first = leases[0].ticket();
    drop(leases);
    first.redeem().unwrap().set(1);
    assert_eq!(scope.get(&COUNT), 1);
}

#[test]
fn a_draft_that_replaces_another_write_reports_the_value_that_lost() {
    let scope = Scope::new();
    let (errors, pair) = (errors_of(&scope), scope.signal((0, 0)));
    let first = Binding::writable(lens!(pair => 0), Some(&scope));
    let commit_around = |meanwhile: &dyn Fn()| {
        let mut draft = first.draft();
        *draft += 1;
        meanwhile();
        first.commit(draft);
        errors.take()
    };
    assert_eq!(commit_around(&|| lens!(pair => 1).set(7)), []);
    let [error] = &commit_around(&|| pair.set((40, 8)))[..] else { panic!("expected one error") };
    assert_eq!((error.kind(), error.lost_value::<i32>()), (ErrorKind::Conflict, Some(&40)));
    assert!(error.to_string().contains("adapters.rs") && !format!("{error:?}").contains("40"));
    assert_eq!(pair.get(), (2, 8));
}

#[test]
fn lenses_with_different_fallbacks_are_different_sources() {
    let scope = Scope::new();
    let part = scope.signal(None).lens().some();
    for (bound, given, same) in [(1.0, 1.0, true), (1.0, 2.0, false), (f64::NAN, f64::NAN, true)] {
        assert_eq!(Binding::readable(part.or(bound), None).is_bound_to(&part.or(given)), same);
        assert_eq!(part.or(bound) == part.or(given), same);
    }
    assert!(!Binding::readable(part.or(1.0), None).is_bound_to(&part));
}

#[test]
fn a_computed_compares_a_value_as_it_does_its_results() {
    let scope = Scope::new();
    let name = scope.computed_with(|| "Ada".to_owned(), |a, b| a.eq_ignore_ascii_case(b));
    assert!(name.can_stand_in_for(&"ADA".to_owned()) && !name.can_stand_in_for(&"Bob".to_owned()));
}

#[test]
fn a_resolver_gives_each_scope_its_own_member() {
    static ROW: AtomFamily<u32, u32> = AtomFamily::new(|id| *id);
    let (resolver, scopes) = (ROW.key(3).to_resolver().unwrap(), [Scope::new(), Scope::new()]);
    resolver.resolve(&scopes[0]).set(4);
    assert_eq!(scopes.each_ref().map(|scope| scope.get(ROW.key(3))), [4, 3]);
}

/// A provider, and the futures that its spawner has been handed.
fn mount(scope: &Scope) -> (Provider, Log<BoxFuture<()>>) {
    let (provider, spawned) = (Provider::client(Some(scope.clone())), Log::new());
    provider.offer_spawner(with!(spawned => move |future| spawned.push(future)));
    (provider, spawned)
}

#[test]
fn a_load_passes_from_provider_to_provider_and_a_fork_uses_its_own() {
    let scope = Scope::new();
    Backend::of(&scope);
    let (first, second) = (mount(&scope), mount(&scope));
    scope.resolve(&NAME);
    assert_eq!((first.1.take().len(), second.1.take().len()), (1, 0));

    let fork = scope.fork();
    let own = mount(&fork);
    fork.resolve(&NAME);
    assert_eq!((first.1.take().len(), own.1.take().len()), (0, 1));

    drop(first);
    assert_eq!(second.1.take().len(), 1);
    drop(second);
    assert_eq!(mount(&scope).1.take().len(), 1);
}

#[test]
fn a_provider_leaves_the_apps_own_spawner_in_place() {
    let (scope, own) = (Scope::new(), Log::new());
    let provider = mount(&scope);
    scope.set_spawner(with!(own => move |future| own.push(future)));
    drop(provider);
    scope.spawn(async {});
    assert_eq!(own.take().len(), 1);
}

#[test]
fn the_written_keys_are_those_that_a_request_set_or_loaded_from() {
    static THEME: Atom<u32> = Atom::new(|| 0).hydrate("theme");
    static TOKEN: Atom<u32> = Atom::new(|| 0);
    let template = Scope::new();
    Backend::of(&template);
    template.set(&THEME, 1);
    let scope = template.fork_for_request();
    scope.resolve(&NAME);
    scope.set(&TOKEN, scope.get(&THEME));
    assert!(written_keys(&scope).is_empty());
    scope.set(&COUNT, 1);
    assert_eq!(Vec::from_iter(written_keys(&scope)), ["count", "name"]);
}

/// A component that logs its name at each notice.
fn component<S>(source: S, scope: &Scope, log: &Log<u32>, name: u32) -> Binding<u32>
where
    S: Subscribable<Value = u32> + Send + Sync + 'static,
{
    let binding = Binding::readable(source, Some(scope));
    binding.subscribe(with!(log => move || log.push(name)));
    binding
}

#[test]
fn components_are_told_once_in_the_order_that_they_subscribed_whatever_was_written_first() {
    let (scope, told) = (Scope::new(), Log::new());
    let (first, second) = (scope.signal(0u32), scope.signal(0u32));
    let (sum, sign) = (
        scope.computed(with!(first, second => move || first.get() + second.get())),
        first.map(|value| (*value).min(1)),
    );
    let _components = (
        component(second.clone(), &scope, &told, 1),
        component(sum, &scope, &told, 2),
        component(sign, &scope, &told, 3),
        component(first.clone(), &scope, &told, 4),
    );
    scope.batch(|| [&first, &second].map(|signal| signal.set(1)));
    assert_eq!(told.take(), [1, 2, 3, 4]);
    first.set(2);
    assert_eq!(told.take(), [2, 4]);
}

#[test]
fn a_component_that_its_own_source_unmounts_is_not_told_and_the_others_are() {
    let (scope, told, mounted) = (Scope::new(), Log::new(), Log::new());
    let count = scope.signal(0u32);
    let unmounting = count.map(with!(mounted => move |count| {
        drop(mounted.take());
        *count
    }));
    mounted.push(component(unmounting, &scope, &told, 1));
    let _other = component(count.clone(), &scope, &told, 2);
    count.set(1);
    count.set(2);
    assert_eq!(told.take(), [2, 2]);
}

#[test]
fn a_panic_in_a_components_source_reaches_the_writer_and_loses_no_later_notice() {
    let (scope, told) = (Scope::new(), Log::new());
    let count = scope.signal(0u32);
    let risky = count.map(|&count| if count == 1 { boom() } else { count });
    let _components =
        (component(risky, &scope, &told, 1), component(count.clone(), &scope, &told, 2));
    assert_eq!(panic_of(|| count.set(1)), "boom");
    assert_eq!(told.take(), [2]);
    count.set(2);
    assert_eq!(told.take(), [1, 2]);
}

#[test]
fn a_component_that_outlives_its_scope_frees_its_callback() {
    let (scope, token) = (Scope::new(), Token::default());
    let binding = Binding::readable(scope.resolve(&COUNT), Some(&scope));
    binding.subscribe(with!(token => move || drop(token.clone())));
    scope.dispose();
    drop((scope, binding));
    assert_eq!(token.others(), 0);
}
