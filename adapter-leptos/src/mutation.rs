//! Running a mutation from a component.

use std::fmt;

use leptos::prelude::*;
use scopeloom::{
    Source, Value,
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
    let ticket = scope.filter(|scope| !scope.is_request()).map(|scope| {
        let lease = WriteLease::running(mutation, &scope);
        let ticket = lease.ticket();
        on_cleanup(move || drop(lease));
        ticket
    });
    MutationHandle {
        state: use_readable(mutator.clone()),
        mutator: Slot::new(Portable(mutator)),
        ticket,
    }
}

/// What [`use_mutation`] gives.
pub struct MutationHandle<I: 'static, T: Value, E: Value> {
    mutator: Slot<Portable<Mutator<I, T, E>>>,
    state: ReadHandle<MutationState<T, E>>,
    /// To run after the component has unmounted. `None` on a server.
    ticket: Option<WriteTicket<Mutator<I, T, E>>>,
}

impl<I: Value, T: Value, E: Value> MutationHandle<I, T, E> {
    /// As [`Mutator::run`]. A task can call it after the component has unmounted.
    pub fn run(&self, input: I) -> MutationRun<T, E> {
        match self.mutator.get() {
            Some(Portable(mutator)) => mutator.run(input),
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
        if let Some(Portable(mutator)) = self.mutator.get() {
            mutator.reset();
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
