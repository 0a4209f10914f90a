//! Running a mutation from a component.

use std::{
    fmt,
    hash::Hash,
    sync::{Arc, Mutex},
};

use leptos::prelude::*;
use scopeloom::{
    MaybeSendSync, Scope, Source, Value,
    adapter::{Portable, WriteLease, WriteTicket},
    data::{Mutation, MutationRun, MutationState, Mutator},
};

use crate::{ReadHandle, slot::Slot, use_readable, use_scope};

/// A `Copy` handle that runs `mutation`, and has the state of its own runs.
///
/// ```
/// use leptos::prelude::*;
/// use scopeloom_leptos::prelude::*;
///
/// static SAVE: Mutation<String, (), String> = Mutation::new(|_, _text| async { Ok(()) });
///
/// #[component]
/// fn Save() -> impl IntoView {
///     let save = use_mutation(&SAVE);
///     let send = move |_| {
///         save.run("Hello".to_owned());
///     };
///     view! { <button on:click=send disabled=move || save.is_pending()>"Save"</button> }
/// }
/// ```
///
/// # Panics
/// With no provider above.
#[track_caller]
pub fn use_mutation<I: Value, T: Value, E: Value>(
    mutation: &'static Mutation<I, T, E>,
) -> MutationHandle<I, T, E> {
    let scope = use_scope();
    let mutator = mutation.resolve_in(scope.as_ref()).separate();
    let state = use_readable(mutator.clone());
    let mutator = Portable(mutator);
    let mutator = Slot::new(Arc::new(move || Portable::clone(&mutator).0) as _);
    MutationHandle { state, mutator, ticket: ticket(mutation, scope, |shared| shared) }
}

/// As [`use_mutation`], with the state of one item's runs. That state is the item's: it follows `item` as
/// that changes, and each component that names the item sees it. See [`Mutator::for_item`].
///
/// A run belongs to the item of the moment at which `run` is called. A handler that awaits before that can
/// keep its item with `scope.resolve(&MUTATION).for_item(id)`.
///
/// ```
/// use leptos::prelude::*;
/// use scopeloom_leptos::prelude::*;
///
/// static CLOSE: Mutation<u32, (), String> = Mutation::new(|_, _id| async { Ok(()) });
///
/// #[component]
/// fn Close(id: Signal<u32>) -> impl IntoView {
///     let close = use_mutation_for(&CLOSE, move || id.get());
///     let send = move |_| {
///         close.run(id.get());
///     };
///     view! { <button on:click=send disabled=move || close.is_pending()>"Close"</button> }
/// }
/// ```
///
/// # Panics
/// With no provider above.
#[track_caller]
pub fn use_mutation_for<I: Value, T: Value, E: Value, K: Value + Eq + Hash>(
    mutation: &'static Mutation<I, T, E>,
    item: impl Fn() -> K + Send + Sync + 'static,
) -> MutationHandle<I, T, E> {
    let scope = use_scope();
    let shared = Portable(mutation.resolve_in(scope.as_ref()));
    // For a run after the component has unmounted, when `item` can no longer be called.
    let last_item = Arc::new(Portable(Mutex::new(untrack(&item))));
    let noted = last_item.clone();
    let current: FindMutator<I, T, E> = Arc::new(move || {
        let item = item();
        *noted.0.lock().expect("nothing panics under it") = item.clone();
        Portable::clone(&shared).0.for_item(item)
    });
    let for_last_item = move |shared: Mutator<I, T, E>| {
        let item = last_item.0.lock().expect("nothing panics under it").clone();
        shared.for_item(item)
    };
    let states = scope.as_ref().expect("the mutation has been resolved in it");
    let shown = Portable(states.signal(untrack(&*current)));
    let state = shown.clone();
    let state =
        use_readable(states.computed_with(move || state.0.with(Mutator::get), |_, _| false));
    let followed = current.clone();
    Effect::new(move || Portable::clone(&shown).0.set(followed()));
    MutationHandle {
        state,
        mutator: Slot::new(current),
        ticket: ticket(mutation, scope, for_last_item),
    }
}

fn ticket<I: Value, T: Value, E: Value>(
    mutation: &'static Mutation<I, T, E>,
    scope: Option<Scope>,
    choose: impl Fn(Mutator<I, T, E>) -> Mutator<I, T, E> + MaybeSendSync + 'static,
) -> Option<WriteTicket<Mutator<I, T, E>>> {
    let scope = scope.filter(|scope| !scope.is_request())?;
    let lease = WriteLease::running_as(mutation, &scope, choose);
    let ticket = lease.ticket();
    on_cleanup(move || drop(lease));
    Some(ticket)
}

type FindMutator<I, T, E> = Arc<dyn Fn() -> Mutator<I, T, E> + Send + Sync>;

/// What [`use_mutation`] and [`use_mutation_for`] give.
pub struct MutationHandle<I: 'static, T: Value, E: Value> {
    mutator: Slot<FindMutator<I, T, E>>,
    state: ReadHandle<MutationState<T, E>>,
    /// To run after the component has unmounted. `None` on a server.
    ticket: Option<WriteTicket<Mutator<I, T, E>>>,
}

impl<I: Value, T: Value, E: Value> MutationHandle<I, T, E> {
    /// As [`Mutator::run`]. A task can call it after the component has unmounted.
    #[track_caller]
    pub fn run(&self, input: I) -> MutationRun<T, E> {
        let _site = scopeloom::adapter::__private::called_here();
        match self.mutator.get() {
            Some(mutator) => untrack(&*mutator).run(input),
            None => WriteTicket::run(self.ticket, input),
        }
    }

    /// The state of its last run.
    pub fn state(&self) -> ReadHandle<MutationState<T, E>> {
        self.state
    }

    /// Whether that run has yet to end. Tracked.
    pub fn is_pending(&self) -> bool {
        self.state.try_with(MutationState::is_pending).unwrap_or(false)
    }

    /// As [`Mutator::reset`].
    pub fn reset(&self) {
        if let Some(mutator) = self.mutator.get() {
            untrack(&*mutator).reset();
        }
    }
}

impl<I, T: Value, E: Value> Clone for MutationHandle<I, T, E> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<I, T: Value, E: Value> Copy for MutationHandle<I, T, E> {}

impl<I, T: Value, E: Value> PartialEq for MutationHandle<I, T, E> {
    fn eq(&self, other: &Self) -> bool {
        self.state == other.state
    }
}

impl<I, T: Value, E: Value> fmt::Debug for MutationHandle<I, T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MutationHandle").finish_non_exhaustive()
    }
}
