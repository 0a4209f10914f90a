//! The handle of a reducer store.

use std::sync::Arc;

use crate::{
    MaybeSendSync, Scope, Signal, Value,
    definitions::{Edit, WillWrite},
    graph::{self, Handle},
    pipeline::{Chain, History},
    platform::shareable,
    reactive::graph_handle,
};

type Reduce<S, A> = Arc<shareable!(Fn(&mut S, A))>;

/// Makes the edit that applies a copy of an action.
pub(super) type Repeat<S, A> = fn(Reduce<S, A>, &A) -> Edit;

/// State that changes only through actions. Use [`map`](Self::map) for a selector.
///
/// ```
/// let scope = scopeloom::Scope::new();
/// let todos = scope.store(Vec::new(), |todos: &mut Vec<&str>, todo| todos.push(todo));
/// let count = todos.map(Vec::len);
/// todos.dispatch("buy tea");
/// assert_eq!(count.get(), 1);
/// ```
pub struct Store<S: 'static, A: 'static> {
    pub(crate) state: Signal<S>,
    reduce: Reduce<S, A>,
    repeat: Option<Repeat<S, A>>,
    /// Weak, because the scope's disposal frees the middleware.
    chain: Option<std::sync::Weak<Chain<S, A>>>,
}

impl Scope {
    /// Makes a store. For hydration and middleware, define a [`Reducer`](crate::Reducer).
    #[track_caller]
    pub fn store<S: Value, A>(
        &self,
        initial: S,
        reduce: impl Fn(&mut S, A) + MaybeSendSync + 'static,
    ) -> Store<S, A> {
        Store {
            state: self.signal_with(initial, |_, _| false),
            reduce: Arc::new(reduce),
            repeat: None,
            chain: None,
        }
    }
}

impl<S: Value, A> Store<S, A> {
    pub(super) fn new(
        state: Signal<S>,
        reduce: fn(&mut S, A),
        repeat: Option<Repeat<S, A>>,
        chain: Option<Arc<Chain<S, A>>>,
    ) -> Self {
        Self { state, reduce: Arc::new(reduce), repeat, chain: chain.as_ref().map(Arc::downgrade) }
    }

    /// The controls of this state's [`Undo`](crate::middleware::Undo).
    ///
    /// # Panics
    /// If its definition adds none.
    #[track_caller]
    pub fn history(&self) -> History<S> {
        self.state.history()
    }

    /// Hands `action` to the middleware and then to the reducer, atomically. After disposal it does
    /// nothing.
    ///
    /// # Panics
    /// Inside this store's own reducer or `with`.
    #[track_caller]
    pub fn dispatch(&self, action: A) {
        let _site = crate::probe::called_here();
        let _entry = self.node().graph().enter_to_write();
        graph::detached(|| {
            let will_write = WillWrite::ask(self.node());
            let action = match self.chain.as_ref().and_then(std::sync::Weak::upgrade) {
                Some(chain) => self.state.0.try_peek(|state| chain.before(state, action)).flatten(),
                None => Some(action),
            };
            if let Some(action) = action {
                if let Some(repeat) = self.repeat.filter(|_| will_write.wants_edit) {
                    self.node().send_event(&mut repeat(self.reduce.clone(), &action));
                }
                self.state.update(|state| (self.reduce)(state, action));
            }
        });
    }
}

impl<S, A> Store<S, A> {
    fn node(&self) -> &Handle {
        self.state.node()
    }

    #[track_caller]
    fn try_with<R>(&self, f: impl FnOnce(&S) -> R) -> Option<R> {
        self.state.try_with(f)
    }
}

impl<S, A> Clone for Store<S, A> {
    fn clone(&self) -> Self {
        Self {
            state: self.state.clone(),
            reduce: self.reduce.clone(),
            repeat: self.repeat,
            chain: self.chain.clone(),
        }
    }
}

graph_handle!([S: Value, A] Store<S, A> => S, source: |this| this.state.__source());
