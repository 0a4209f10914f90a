//! Running a mutation from a function component.

use std::{fmt, hash::Hash};

use scopeloom::{
    Source, Value,
    data::{Mutation, MutationRun, MutationState, Mutator},
};
use yew::functional::{Hook, use_memo};

use crate::{ReadHandle, hooks::hook, use_readable, use_scope};

/// A handle that runs `mutation`, and has the state of its own runs as of this render.
///
/// ```
/// use scopeloom_yew::prelude::*;
/// use yew::prelude::*;
///
/// static SAVE: Mutation<String, (), String> = Mutation::new(|_, _text| async { Ok(()) });
///
/// #[component]
/// fn Save() -> Html {
///     let save = use_mutation(&SAVE);
///     let disabled = save.is_pending();
///     let onclick = move |_| {
///         save.run("Hello".to_owned());
///     };
///     html! { <button {onclick} {disabled}>{ "Save" }</button> }
/// }
/// ```
///
/// # Panics
/// With no provider above.
#[track_caller]
pub fn use_mutation<I: Value, T: Value, E: Value>(
    mutation: &'static Mutation<I, T, E>,
) -> impl Hook<Output = MutationHandle<I, T, E>> {
    hook(move |ctx| {
        let shared = mutation.resolve_in(use_scope().run(ctx).as_ref());
        let mutator = Mutator::clone(&use_memo(shared, Mutator::separate).run(ctx));
        MutationHandle { state: use_readable(mutator.clone()).run(ctx), mutator }
    })
}

/// As [`use_mutation`], with the state of one item's runs. That state is the item's: it follows `item` as
/// that changes, and each component that names the item sees it. See [`Mutator::for_item`].
///
/// ```
/// use scopeloom_yew::prelude::*;
/// use yew::prelude::*;
///
/// static CLOSE: Mutation<u32, (), String> = Mutation::new(|_, _id| async { Ok(()) });
///
/// #[derive(Properties, PartialEq)]
/// struct Props {
///     id: u32,
/// }
///
/// #[component]
/// fn Close(&Props { id }: &Props) -> Html {
///     let close = use_mutation_for(&CLOSE, id);
///     let disabled = close.is_pending();
///     let onclick = move |_| {
///         close.run(id);
///     };
///     html! { <button {onclick} {disabled}>{ "Close" }</button> }
/// }
/// ```
///
/// # Panics
/// With no provider above.
#[track_caller]
pub fn use_mutation_for<I: Value, T: Value, E: Value, K: Value + Eq + Hash>(
    mutation: &'static Mutation<I, T, E>,
    item: K,
) -> impl Hook<Output = MutationHandle<I, T, E>> {
    hook(move |ctx| {
        let shared = mutation.resolve_in(use_scope().run(ctx).as_ref());
        let mutator = shared.for_item(item);
        MutationHandle { state: use_readable(mutator.clone()).run(ctx), mutator }
    })
}

/// What [`use_mutation`] and [`use_mutation_for`] give. It is cheap to clone.
#[derive(Clone)]
pub struct MutationHandle<I: Value, T: Value, E: Value> {
    mutator: Mutator<I, T, E>,
    state: ReadHandle<MutationState<T, E>>,
}

impl<I: Value, T: Value, E: Value> MutationHandle<I, T, E> {
    /// As [`Mutator::run`]. A task can call it after the component has unmounted.
    #[track_caller]
    pub fn run(&self, input: I) -> MutationRun<T, E> {
        self.mutator.run(input)
    }

    /// The state of its last run.
    pub fn state(&self) -> &ReadHandle<MutationState<T, E>> {
        &self.state
    }

    /// Whether that run has yet to end.
    pub fn is_pending(&self) -> bool {
        self.state.is_pending()
    }

    /// As [`Mutator::reset`].
    pub fn reset(&self) {
        self.mutator.reset();
    }
}

impl<I: Value, T: Value, E: Value> PartialEq for MutationHandle<I, T, E> {
    fn eq(&self, other: &Self) -> bool {
        self.mutator == other.mutator && std::ptr::eq(&*self.state, &*other.state)
    }
}

impl<I: Value, T: Value, E: Value> fmt::Debug for MutationHandle<I, T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MutationHandle").finish_non_exhaustive()
    }
}
