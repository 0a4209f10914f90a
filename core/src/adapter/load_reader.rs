//! A [`Reader`] with its types.

use std::{fmt, marker::PhantomData, sync::Arc};

use super::reader::{Reader, View};
use crate::{AsyncValue, BoxFuture, LoadError, MaybeSendSync, Value};

/// What a [`LoadReader`] has to show.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LoadView<T, E> {
    /// The newest result of the value that it follows.
    Result(Result<T, LoadError<E>>),
    /// That value has none yet. It holds what an earlier key had, if anything.
    Waiting(Option<T>),
    /// It follows no value.
    NoKey,
}

/// The core of an adapter's `use_load`. Clones are the same reader, which leaves with the last of them.
///
/// ```
/// use scopeloom::{AsyncFamily, Scope, adapter::{LoadReader, LoadView}};
///
/// static ROWS: AsyncFamily<u32, u32, ()> = AsyncFamily::load(|_, &page| async move { Ok(page * 10) });
///
/// let (scope, reader) = (Scope::new(), LoadReader::new(|| println!("rerender")));
/// reader.follow(Some(scope.resolve(ROWS.key(1))));
/// futures::executor::block_on(reader.wait());
/// assert_eq!(reader.view(), LoadView::Result(Ok(10)));
///
/// reader.follow(Some(scope.resolve(ROWS.key(2))));
/// assert_eq!(reader.view(), LoadView::Waiting(Some(10)));
/// ```
pub struct LoadReader<T: 'static, E: 'static>(
    pub(super) Arc<Reader>,
    PhantomData<AsyncValue<T, E>>,
);

impl<T: Value, E: Value> LoadReader<T, E> {
    /// One that follows nothing yet. It calls `notify`, on any thread, whenever the component should read
    /// again.
    pub fn new(notify: impl Fn() + MaybeSendSync + 'static) -> Self {
        Self(Reader::new(Box::new(notify)), PhantomData)
    }

    /// Makes it a reader of `value`, and of no other. Call it each time that the hook runs. True if that
    /// is another value than before.
    pub fn follow(&self, value: Option<AsyncValue<T, E>>) -> bool {
        self.0.follow(value.map(|value| value.raw))
    }

    /// The value that it follows.
    pub fn value(&self) -> Option<AsyncValue<T, E>> {
        self.0.value().map(AsyncValue::of)
    }

    /// What to show now.
    pub fn view(&self) -> LoadView<T, E> {
        let result = AsyncValue::<T, E>::result;
        match self.0.view() {
            View::Result(outcome) => LoadView::Result(result(outcome)),
            View::Waiting(earlier) => LoadView::Waiting(result(earlier.map(Ok)).ok()),
            View::NoKey => LoadView::NoKey,
        }
    }

    /// Ends once the value that it follows by then has a result, or the reader has left. It drives the
    /// load where no spawner does, and keeps no value alive.
    pub fn wait(&self) -> BoxFuture<()> {
        self.0.wait()
    }

    /// Whether a load is under way. It is false on a server and while the page hydrates, so that the two
    /// agree.
    pub fn is_loading(&self) -> bool {
        self.0.progress().0
    }

    /// Why the newest refresh failed, if the value from before it is still shown.
    pub fn refresh_error(&self) -> Option<LoadError<E>> {
        self.0.progress().1.map(AsyncValue::<T, E>::error)
    }

    /// Keeps the load that has just been started, and any that replaces it, from making its request, since
    /// a server is about to stream the result. That ends when the reader moves on or leaves.
    pub fn leave_load_to_server(&self) {
        self.0.leave_load_to_server();
    }
}

impl<T, E> Clone for LoadReader<T, E> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<T, E> PartialEq for LoadReader<T, E> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T, E> fmt::Debug for LoadReader<T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LoadReader").finish_non_exhaustive()
    }
}
