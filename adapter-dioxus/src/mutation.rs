//! Running a mutation from a component.

use std::{cell::RefCell, fmt, hash::Hash, rc::Rc};

use dioxus::prelude::{CopyValue, ReadableExt, WritableExt, use_hook};
use scopeloom::{
    Source, Value,
    adapter::{WriteLease, WriteTicket},
    data::{Mutation, MutationRun, MutationState, Mutator},
};

use crate::{ReadHandle, use_readable, use_scope};

/// A `Copy` handle that runs `mutation`, and has the state of its own runs.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// static SAVE: Mutation<String, (), String> = Mutation::new(|_, _text| async { Ok(()) });
///
/// fn Save() -> Element {
///     let save = use_mutation(&SAVE);
///     let send = move |_| {
///         save.run("Hello".to_owned());
///     };
///     rsx! { button { onclick: send, disabled: save.is_pending(), "Save" } }
/// }
/// ```
///
/// # Panics
/// With no provider above.
#[track_caller]
pub fn use_mutation<I: Value, T: Value, E: Value>(
    mutation: &'static Mutation<I, T, E>,
) -> MutationHandle<I, T, E> {
    use_mutator(mutation, |shared, own| own.unwrap_or_else(|| shared.separate()))
}

/// As [`use_mutation`], with the state of one item's runs. That state is the item's: it follows `item` as
/// that changes, and each component that names the item sees it. See [`Mutator::for_item`].
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// static CLOSE: Mutation<u32, (), String> = Mutation::new(|_, _id| async { Ok(()) });
///
/// #[component]
/// fn Close(id: u32) -> Element {
///     let close = use_mutation_for(&CLOSE, id);
///     let send = move |_| {
///         close.run(id);
///     };
///     rsx! { button { onclick: send, disabled: close.is_pending(), "Close" } }
/// }
/// ```
///
/// # Panics
/// With no provider above.
#[track_caller]
pub fn use_mutation_for<I: Value, T: Value, E: Value, K: Value + Eq + Hash>(
    mutation: &'static Mutation<I, T, E>,
    item: K,
) -> MutationHandle<I, T, E> {
    use_mutator(mutation, |shared, _| shared.for_item(item))
}

/// `choose` gets the scope's mutator, and the last render's if that was made from the same one.
#[track_caller]
fn use_mutator<I: Value, T: Value, E: Value>(
    mutation: &'static Mutation<I, T, E>,
    choose: impl FnOnce(&Mutator<I, T, E>, Option<Mutator<I, T, E>>) -> Mutator<I, T, E>,
) -> MutationHandle<I, T, E> {
    let scope = use_scope();
    let shared = mutation.resolve_in(scope.as_ref());
    let (mut mutator, held) =
        use_hook(|| (CopyValue::new(shared.clone()), Rc::new(RefCell::new((None, None)))));
    let is_same = held.borrow().0.as_ref() == Some(&shared);
    let chosen = choose(&shared, is_same.then(|| mutator.cloned()));
    mutator.set(chosen.clone());
    if !is_same {
        let scope = scope.filter(|scope| !scope.is_request());
        held.replace((Some(shared), scope.map(|scope| WriteLease::running(mutation, &scope))));
    }
    let ticket = held.borrow().1.as_ref().map(WriteLease::ticket);
    MutationHandle { state: use_readable(chosen), mutator, ticket }
}

/// What [`use_mutation`] and [`use_mutation_for`] give.
pub struct MutationHandle<I: 'static, T: Value, E: Value> {
    mutator: CopyValue<Mutator<I, T, E>>,
    state: ReadHandle<MutationState<T, E>>,
    /// To run after the component has unmounted. `None` on a server.
    ticket: Option<WriteTicket<Mutator<I, T, E>>>,
}

impl<I: Value, T: Value, E: Value> MutationHandle<I, T, E> {
    /// As [`Mutator::run`]. A task can call it after the component has unmounted.
    pub fn run(&self, input: I) -> MutationRun<T, E> {
        match self.mutator() {
            Some(mutator) => mutator.run(input),
            None => WriteTicket::run(self.ticket, input),
        }
    }

    /// The state of its last run.
    pub fn state(&self) -> ReadHandle<MutationState<T, E>> {
        self.state
    }

    /// Whether that run has yet to end. Tracked.
    pub fn is_pending(&self) -> bool {
        self.state.try_read().is_ok_and(|state| state.is_pending())
    }

    /// As [`Mutator::reset`].
    pub fn reset(&self) {
        if let Some(mutator) = self.mutator() {
            mutator.reset();
        }
    }

    fn mutator(&self) -> Option<Mutator<I, T, E>> {
        self.mutator.try_peek().ok().map(|mutator| mutator.clone())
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
