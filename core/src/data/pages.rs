//! A list that is loaded a page at a time, by cursor.

use std::hash::Hash;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{
    async_atoms::{AsyncAtom, AsyncFamily},
    entry::LoadMore,
    recipe::{AnyClosure, Call, Loading, Source, StaticClosure},
};
use crate::{
    AsyncValue, MaybeSend, Scope, Value, graph,
    loading::{
        control::{End, PageRequest},
        outside_loaders,
    },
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

/// `fetch` gives a page and the cursor of the next.
fn load<K, P: Value, C: Value, E: Value, Fut>(
    call: Call<'_, K, Pages<P, C>>,
    max_pages: usize,
    fetch: impl Fn(&Scope, Option<C>) -> Fut + MaybeSend + 'static,
) -> Loading<Pages<P, C>, E>
where
    Fut: Future<Output = Result<(P, Option<C>), E>> + MaybeSend + 'static,
{
    // This call is the one that is tracked.
    let mut first = Some(fetch(call.scope, None));
    let (scope, prior) = (call.scope.lend(), call.prior.clone());
    let mut fetch = move |cursor: Option<C>| {
        let first = first.take_if(|_| cursor.is_none());
        first.unwrap_or_else(|| outside_loaders(|| fetch(&scope, cursor)))
    };
    Box::pin(async move {
        let (old, PageRequest { keeps_loaded, .. }) =
            (prior.value_for_these_inputs(), prior.run.get().pages);
        let had_pages = old.is_some();
        let mut pages = match old {
            Some(old) if keeps_loaded => old,
            old => {
                let Pages { earlier, loaded: old, .. } =
                    old.unwrap_or(Pages { earlier: Vec::new(), loaded: Vec::new(), next: None });
                let mut pages = Pages {
                    earlier,
                    loaded: Vec::new(),
                    next: old.first().and_then(|first| first.0.clone()),
                };
                while pages.loaded.is_empty()
                    || (pages.has_more() && pages.loaded.len() < old.len())
                {
                    let mut fetched = fetch(pages.next.clone()).await;
                    // A value that the loader waits for has turned out otherwise, so this is another list.
                    let is_other_list = had_pages && !prior.is_for_these_inputs();
                    if is_other_list && pages.next.is_some() {
                        fetched = fetch(None).await;
                    }
                    let (page, next) = fetched?;
                    if is_other_list {
                        return Ok(Pages { earlier: Vec::new(), loaded: vec![(None, page)], next });
                    }
                    pages.loaded.push((std::mem::replace(&mut pages.next, next), page));
                }
                pages
            }
        };
        // Read only now, since it may have been asked for during the refresh.
        match prior.run.get().pages.more {
            Some(End::Back) if pages.has_more() => {
                let (page, next) = fetch(pages.next.clone()).await?;
                pages.loaded.push((std::mem::replace(&mut pages.next, next), page));
                if pages.loaded.len() > max_pages {
                    pages.earlier.push(pages.loaded.remove(0).0);
                }
            }
            Some(End::Front) if let Some(cursor) = pages.earlier.pop() => {
                pages.loaded.insert(0, (cursor.clone(), fetch(cursor).await?.0));
                if pages.loaded.len() > max_pages {
                    pages.next = pages.loaded.pop().and_then(|last| last.0);
                }
            }
            _ => {}
        }
        Ok(pages)
    })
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
                load(call, recipe.max_pages, move |scope, cursor| fetch(scope, &key, cursor))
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
                load(call, recipe.max_pages, recipe.closure::<F>())
            }));
        atom.recipe.max_pages = max_pages;
        atom.cached()
    }
}

impl<P: Value, C: Value, E: Value> AsyncValue<Pages<P, C>, E> {
    /// Loads the next page, if there is one and it is not being loaded already. Beyond the list's limit,
    /// the first page is dropped.
    pub fn load_more(&self) {
        self.load_at(End::Back, Pages::has_more);
    }

    /// Loads again the last page that was dropped from the front, and drops one from the back.
    pub fn load_earlier(&self) {
        self.load_at(End::Front, Pages::has_earlier);
    }

    fn load_at(&self, end: End, has_one: fn(&Pages<P, C>) -> bool) {
        let scope = self.scope();
        let entry = scope.enter();
        if entry.is_open()
            && graph::untracked(|| self.with(|state| state.value().is_some_and(has_one)))
        {
            let this = self.clone();
            scope.after_hydration(move || this.tell_control(&mut LoadMore(end)));
        }
    }
}
