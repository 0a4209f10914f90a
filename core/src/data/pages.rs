//! A list that is loaded a page at a time, by cursor.

use std::{any::Any, future::poll_fn, hash::Hash, sync::Arc};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{
    async_atoms::{AsyncAtom, AsyncFamily},
    recipe::{AnyClosure, Call, Source, StaticClosure},
};
use crate::{
    AsyncState, AsyncValue, BoxFuture, MaybeSend, Scope, Value, graph,
    loading::{Attempt, End, Erased, Event, Outcome, abandon_load, erase},
};

/// The pages `P` of a list that have been loaded, by cursors `C`. See [`AsyncFamily::paged`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pages<P, C> {
    /// The cursors of the pages that have been dropped from the front. That of the first is `None`.
    earlier: Vec<Option<C>>,
    /// Each with its cursor.
    loaded: Vec<(Option<C>, P)>,
    next: Option<C>,
}

impl<P, C> Pages<P, C> {
    /// The pages, in order.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &P> + ExactSizeIterator {
        self.loaded.iter().map(|(_, page)| page)
    }

    /// The pages, to change in an update.
    pub fn iter_mut(&mut self) -> impl DoubleEndedIterator<Item = &mut P> + ExactSizeIterator {
        self.loaded.iter_mut().map(|(_, page)| page)
    }

    /// Whether there is a page after these.
    pub fn has_more(&self) -> bool {
        self.next.is_some()
    }

    /// Whether a page before these has been dropped.
    pub fn has_earlier(&self) -> bool {
        !self.earlier.is_empty()
    }
}

impl<P: Serialize, C: Serialize> Serialize for Pages<P, C> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (&self.earlier, &self.loaded, &self.next).serialize(serializer)
    }
}

impl<'de, P: Deserialize<'de>, C: Deserialize<'de>> Deserialize<'de> for Pages<P, C> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (earlier, loaded, next) = Deserialize::deserialize(deserializer)?;
        Ok(Self { earlier, loaded, next })
    }
}

/// One load of a list. `fetch` gives a page and the cursor of the next.
struct Pager<F, Fut> {
    scope: Scope,
    attempt: Attempt,
    fetch: F,
    /// From the call that was tracked.
    first: Option<Fut>,
}

impl<P: Value, C: Value, E: Value, F, Fut> Pager<F, Fut>
where
    F: Fn(&Scope, Option<C>) -> Fut + MaybeSend + 'static,
    Fut: Future<Output = Result<(P, Option<C>), E>> + MaybeSend + 'static,
{
    fn load<K>(call: Call<'_, K>, max_pages: usize, fetch: F) -> BoxFuture<Outcome> {
        let first = Some(fetch(call.scope, None));
        let mut pager =
            Self { scope: call.scope.lend(), attempt: call.attempt.clone(), fetch, first };
        erase(Box::pin(async move { pager.run(max_pages).await }))
    }

    fn pages(data: &Erased) -> Option<Pages<P, C>> {
        AsyncState::<Pages<P, C>, E>::of(&**data).value().cloned()
    }

    async fn run(&mut self, max_pages: usize) -> Result<Pages<P, C>, E> {
        let (old, is_page) =
            self.attempt.data().map_or((None, false), |it| (Self::pages(&it.0), it.1));
        let old = old.unwrap_or(Pages { earlier: Vec::new(), loaded: Vec::new(), next: None });
        let mut pages = if is_page { old } else { self.reload(old).await? };
        // Asked only now, since a page may have been asked for during the refresh.
        while let Some(end) = self.attempt.wanted_end() {
            let cursor = match end {
                End::Back => pages.next.clone().map(Some),
                End::Front => pages.earlier.last().cloned(),
            };
            let page = match cursor.clone() {
                Some(cursor) => Some(self.get(cursor).await?),
                None => None,
            };
            // The list may have been patched meanwhile.
            let now = self.attempt.add_page(end).filter(|_| is_page);
            pages = now.as_ref().and_then(Self::pages).unwrap_or(pages);
            match (end, cursor.zip(page)) {
                (End::Back, Some((cursor, (page, next)))) => {
                    pages.loaded.push((cursor, page));
                    pages.next = next;
                    if pages.loaded.len() > max_pages {
                        pages.earlier.push(pages.loaded.remove(0).0);
                    }
                }
                (End::Front, Some((cursor, (page, next)))) => {
                    let count = max_pages.min(pages.loaded.len() + 1);
                    let fits =
                        self.are_equal(&next, pages.loaded.first().and_then(|it| it.0.as_ref()));
                    pages.earlier.pop();
                    pages.loaded.insert(0, (cursor, page));
                    if !fits && count > 1 {
                        // Items have come or gone before the pages that follow, so those are loaded anew.
                        self.attempt.widen();
                        (pages.next, _) = (next, pages.loaded.split_off(1));
                        self.fill(&mut pages, count).await?;
                    } else if pages.loaded.len() > count {
                        let last = pages.loaded.pop().and_then(|last| last.0);
                        pages.next = if fits { last } else { next };
                    }
                }
                (_, None) => {}
            }
            if is_page {
                break;
            }
        }
        Ok(pages)
    }

    /// As many pages as `old` has, from where that begins.
    async fn reload(&mut self, old: Pages<P, C>) -> Result<Pages<P, C>, E> {
        let next = old.loaded.first().and_then(|first| first.0.clone());
        let mut pages = Pages { earlier: old.earlier, loaded: Vec::new(), next };
        self.fill(&mut pages, old.loaded.len()).await?;
        Ok(pages)
    }

    async fn fill(&mut self, pages: &mut Pages<P, C>, count: usize) -> Result<(), E> {
        while pages.loaded.is_empty() || (pages.has_more() && pages.loaded.len() < count) {
            let (page, next) = self.get(pages.next.clone()).await?;
            pages.loaded.push((std::mem::replace(&mut pages.next, next), page));
        }
        Ok(())
    }

    async fn get(&mut self, cursor: Option<C>) -> Result<(P, Option<C>), E> {
        self.attempt.begin_request();
        let mut page = self.first.take_if(|_| cursor.is_none());
        if page.is_none() {
            // In a rewind the closure would read the server's inputs.
            self.scope.hydrated_unless(|| false).await;
            page = self.attempt.call_again(&self.scope, || (self.fetch)(&self.scope, cursor));
        }
        match page {
            Some(page) => page.await,
            None => poll_fn(|_| abandon_load()).await,
        }
    }

    /// False if that cannot be told. A cursor need not be `PartialEq`, so one of the app's own type is
    /// compared by its JSON, which takes a hydration key.
    fn are_equal(&self, left: &Option<C>, right: Option<&C>) -> bool {
        let Some((left, right)) = left.as_ref().zip(right) else { return false };
        macro_rules! compare_as {
            ($($type:ty),*) => {$(
                if let Some(left) = (left as &dyn Any).downcast_ref::<$type>() {
                    return Some(left) == (right as &dyn Any).downcast_ref();
                }
            )*};
        }
        compare_as!(
            String, &str, char, u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize
        );
        let hash = |cursor: &C| {
            let pages = Pages::<P, C> {
                earlier: Vec::new(),
                loaded: Vec::new(),
                next: Some(cursor.clone()),
            };
            let state: Erased = Arc::new(AsyncState::<_, E>::Ready(pages));
            self.attempt.with_record(|record| record.hash_of(&state))?
        };
        hash(left).is_some_and(|left| Some(left) == hash(right))
    }
}

impl<K: Value + Eq + Hash, P: Value, C: Value, E: Value> AsyncFamily<K, Pages<P, C>, E> {
    /// Defines a list for each key, which grows by [`load_more`](AsyncValue::load_more) and holds at most
    /// `max_pages`. It is [`cached`](Self::cached).
    ///
    /// `fetch` is given a page's cursor, or `None` for the first. It gives that page, and the cursor of the
    /// next if there is one. A refresh loads as many pages as there are, in order, with their new cursors.
    ///
    /// ```
    /// use scopeloom::{AsyncFamily, Scope, data::{Pages, VirtualEnvironment}};
    ///
    /// static MULTIPLES: AsyncFamily<u32, Pages<[u32; 2], u32>, ()> =
    ///     AsyncFamily::paged(20, |_scope, &of, cursor: Option<u32>| async move {
    ///         let from = cursor.unwrap_or(1);
    ///         Ok(([from * of, (from + 1) * of], Some(from + 2)))
    ///     });
    ///
    /// let scope = Scope::new();
    /// let (time, list) = (VirtualEnvironment::install(&scope), scope.resolve(MULTIPLES.key(5)));
    /// time.run();
    /// list.load_more();
    /// time.run();
    /// assert!(list.get().value().unwrap().iter().flatten().eq(&[5, 10, 15, 20]));
    /// ```
    ///
    /// # Panics
    /// If `max_pages` is 0, which in a `static` is a compile error.
    #[track_caller]
    pub const fn paged<F, Fut>(max_pages: usize, fetch: F) -> Self
    where
        F: Fn(&Scope, &K, Option<C>) -> Fut + StaticClosure,
        Fut: Future<Output = Result<(P, Option<C>), E>> + MaybeSend + 'static,
    {
        assert!(max_pages > 0, "a list needs room for a page");
        let mut family =
            Self::from_loader(Source::Closure(AnyClosure::new(fetch), |recipe, call| {
                let (fetch, key) = (recipe.closure::<F>(), call.key.clone());
                Pager::load(call, recipe.max_pages, move |scope: &Scope, cursor| {
                    fetch(scope, &key, cursor)
                })
            }));
        family.recipe.max_pages = max_pages;
        family.cached()
    }
}

impl<P: Value, C: Value, E: Value> AsyncAtom<Pages<P, C>, E> {
    /// As [`AsyncFamily::paged`], for one list. When an input changes, it starts again from its first page.
    ///
    /// # Panics
    /// If `max_pages` is 0, which in a `static` is a compile error.
    #[track_caller]
    pub const fn paged<F, Fut>(max_pages: usize, fetch: F) -> Self
    where
        F: Fn(&Scope, Option<C>) -> Fut + StaticClosure,
        Fut: Future<Output = Result<(P, Option<C>), E>> + MaybeSend + 'static,
    {
        assert!(max_pages > 0, "a list needs room for a page");
        let mut atom =
            Self::from_loader(Source::Closure(AnyClosure::new(fetch), |recipe, call| {
                Pager::load(call, recipe.max_pages, recipe.closure::<F>())
            }));
        atom.recipe.max_pages = max_pages;
        atom.cached()
    }
}

impl<P: Value, C: Value, E: Value> AsyncValue<Pages<P, C>, E> {
    /// Loads the next page, if there is one and it is not being loaded already. Beyond the list's limit,
    /// the first page is dropped.
    #[track_caller]
    pub fn load_more(&self) {
        let _site = crate::probe::called_here();
        self.load_at(End::Back, Pages::has_more);
    }

    /// Loads again the last page that was dropped from the front, and drops one from the back. If it no
    /// longer ends where the next begins, the pages after it are loaded again too.
    #[track_caller]
    pub fn load_earlier(&self) {
        let _site = crate::probe::called_here();
        crate::hydration::will_encode();
        self.load_at(End::Front, Pages::has_earlier);
    }

    fn load_at(&self, end: End, has_one: fn(&Pages<P, C>) -> bool) {
        let scope = self.raw.scope();
        let entry = scope.enter();
        if entry.is_open()
            && graph::untracked(|| self.with(|state| state.value().is_some_and(has_one)))
        {
            let value = self.raw.clone();
            scope.after_hydration(move || value.dispatch(Event::More(end)));
        }
    }
}
