//! Loading all the keys that are asked for in one turn with one call.

use std::{
    any::Any,
    collections::{HashMap, HashSet},
    future::poll_fn,
    hash::Hash,
    sync::{Arc, Weak},
    task::{Context, Poll, ready},
    time::Duration,
};

use super::{
    async_atoms::AsyncFamily,
    environment::Clock,
    recipe::{AnyClosure, Call, Loading, Recipe, Source, StaticClosure},
};
use crate::{
    BoxFuture, MaybeSend, Scope, Value,
    definitions::Identity,
    loading::{Task, TaskKind, Waiters, abandon_load, erase, outside_loaders},
    platform::{Hashing, Mutex, OnceLock, shareable},
};

type Answer<K, T, E> = Result<HashMap<K, T>, E>;
type LoadAll<K, T, E> = Box<shareable!(Fn(&Scope, Vec<K>) -> BoxFuture<Answer<K, T, E>>)>;

/// Its members own it, so that it is dropped, and its call with it, once none of them wants the answer.
struct Batch<K, T, E> {
    /// `None` once it has been sent.
    keys: Mutex<Option<Vec<K>>>,
    answer: OnceLock<Answer<K, T, E>>,
    task: Arc<Task>,
    /// They poll the task with one waker, so that each costs the same however many there are.
    members: Arc<Waiters>,
}

/// Each family's last batch, as a `Weak<Batch>`, by the definition's number.
type OpenBatches = Arc<Mutex<HashMap<usize, Box<shareable!(Any)>, Hashing>>>;

/// How long a batch stays open at most, however its keys keep coming.
const MOST_TURNS: u32 = 250;

static OPEN: Identity = Identity::new();

impl<K: Value + Eq + Hash, T: Value, E: Value> AsyncFamily<K, T, E> {
    /// Defines a family that loads all the keys asked for in one turn with one call. A key that the
    /// answer lacks fails with `missing`.
    ///
    /// `load` is not tracked, so put all that varies in the key.
    ///
    /// ```
    /// use scopeloom::{AsyncFamily, Scope};
    ///
    /// static SQUARE: AsyncFamily<u32, u32, String> = AsyncFamily::batched(
    ///     |_scope, ids| async move { Ok(ids.into_iter().map(|id| (id, id * id))) },
    ///     |id| format!("there is no {id}"),
    /// );
    ///
    /// let scope = Scope::new();
    /// let rows = [2, 3].map(|id| scope.resolve(SQUARE.key(id)));
    /// futures::executor::block_on(scope.settled());
    /// assert_eq!(rows[1].get().value(), Some(&9));
    /// ```
    #[track_caller]
    pub const fn batched<F, Fut, Found>(load: F, missing: fn(&K) -> E) -> Self
    where
        F: Fn(&Scope, Vec<K>) -> Fut + StaticClosure,
        Fut: Future<Output = Result<Found, E>> + MaybeSend + 'static,
        Found: IntoIterator<Item = (K, T)>,
    {
        let mut family =
            Self::from_loader(Source::Closure(AnyClosure::new(load), |recipe, call| {
                let load = recipe.closure::<F>();
                let load_all = Box::new(move |scope: &Scope, keys| {
                    let found = load(scope, keys);
                    Box::pin(async { Ok(found.await?.into_iter().collect()) }) as BoxFuture<_>
                });
                erase(load_member(recipe, call, load_all))
            }));
        family.recipe.missing = Some(missing);
        family
    }
}

fn load_member<K: Value + Eq + Hash, T: Value, E: Value>(
    recipe: &Recipe<K, T, E>,
    call: Call<'_, K>,
    load_all: LoadAll<K, T, E>,
) -> Loading<T, E> {
    let (scope, key, number) = (call.scope.lend(), call.key.clone(), call.number);
    let missing = recipe.missing.expect("a batched family has it");
    Box::pin(async move {
        // Not before the first poll, since a future that is dropped unpolled must load nothing.
        let batch = Batch::join(&scope, number, &key, load_all);
        let mut ticket = None;
        poll_fn(|cx| {
            let waker = ticket.insert(batch.members.ticket(cx)).waker();
            ready!(batch.task.poll(&Context::from_waker(&waker)));
            match batch.answer.get() {
                Some(Ok(found)) => {
                    Poll::Ready(found.get(&key).cloned().ok_or_else(|| missing(&key)))
                }
                Some(Err(error)) => Poll::Ready(Err(error.clone())),
                None => abandon_load(),
            }
        })
        .await
    })
}

impl<K: Value + Eq + Hash, T: Value, E: Value> Batch<K, T, E> {
    fn join(scope: &Scope, number: usize, key: &K, load_all: LoadAll<K, T, E>) -> Arc<Self> {
        let all = scope.instance(&OPEN, OpenBatches::default);
        let mut all = all.lock();
        let last = all.get(&number).and_then(|last| last.downcast_ref::<Weak<Self>>()?.upgrade());
        if let Some(batch) = last
            && batch.keys.lock().as_mut().map(|keys| keys.push(key.clone())).is_some()
        {
            return batch;
        }
        let batch = Arc::new_cyclic(|batch| Self {
            keys: Mutex::new(Some(vec![key.clone()])),
            answer: OnceLock::new(),
            members: Arc::default(),
            task: Task::new(
                scope,
                TaskKind::Load,
                Box::pin(Self::send(batch.clone(), scope.lend(), load_all)),
            ),
        });
        all.insert(number, Box::new(Arc::downgrade(&batch)));
        batch
    }

    async fn send(batch: Weak<Self>, scope: Scope, load_all: LoadAll<K, T, E>) {
        let count = || batch.upgrade().and_then(|batch| batch.keys.lock().as_ref().map(Vec::len));
        // Until a whole turn adds no key and none is about to come, since a render may be spread over
        // several turns, or go on in another thread.
        let mut counted = None;
        for _ in 0..MOST_TURNS {
            let is_busy = scope.is_stepping_elsewhere() || scope.has_waiting_load();
            if std::mem::replace(&mut counted, count()) == counted && !is_busy {
                break;
            }
            Clock::of(&scope).sleep(Duration::ZERO).await;
        }
        let Some(mut keys) = batch.upgrade().and_then(|batch| batch.keys.lock().take()) else {
            return;
        };
        let mut seen = HashSet::with_hasher(Hashing::default());
        keys.retain(|key| seen.insert(key.clone()));
        let Some(answer) = outside_loaders(&scope, || load_all(&scope, keys)) else { return };
        let answer = answer.await;
        if let Some(batch) = batch.upgrade() {
            _ = batch.answer.set(answer);
        }
    }
}
