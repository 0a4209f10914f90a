//! Sending the changes one at a time, in the tab that holds the lock.
//!
//! A tab may die at any step. What it has sent and not yet removed is sent again with the same key, so each step
//! only has to be safe to repeat.

use std::{
    future::poll_fn,
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use scopeloom::{
    LoadError, Scope, Value,
    adapter::{to_json, with_environment},
};
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    entry::Entry,
    lock,
    record::{self, Owner, Record},
    runs::Try,
    status::Refused,
    tab::Tab,
};

const LONGEST_PAUSE_SECONDS: u32 = 30;

impl<I: Value + DeserializeOwned, T: Value, E: Value + Serialize + DeserializeOwned> Tab<I, T, E> {
    /// Runs for as long as the scope lives. It holds no clone of that across a wait.
    pub(crate) async fn send_all(self: Arc<Self>) -> Option<()> {
        loop {
            let owner = self.until(|_| self.first_to_send().and_then(|_| self.owner())).await;
            let is_on = || self.owner().as_ref() == Some(&owner) && self.first_to_send().is_some();
            let mut bid = self.storage.lock(&owner.prefix);
            let lock = self.until(|cx| match bid.as_mut().poll(cx) {
                Poll::Ready(lock) => Some(Some(lock)),
                Poll::Pending => (!is_on()).then_some(None),
            });
            let Some(_lock) = lock.await else { continue };
            self.change(|scope| self.read_all(scope))?;
            while let Some(entry) = self.first_to_send().filter(|_| is_on()) {
                if self.try_once(&owner, &entry).await? {
                    continue;
                }
                let mut pause = self.change(|scope| self.note_failure(scope))?;
                let is_first =
                    || self.first_to_send().is_some_and(|first| Arc::ptr_eq(&first, &entry));
                let has_news = || std::mem::take(&mut crate::lock(&self.sender).1);
                has_news();
                self.until(|cx| {
                    (pause.as_mut().poll(cx).is_ready() || has_news() || !is_first()).then_some(())
                })
                .await;
            }
        }
    }

    /// Asks `look` again after each `publish`.
    async fn until<R>(&self, mut look: impl FnMut(&mut Context<'_>) -> Option<R>) -> R {
        poll_fn(|cx| {
            lock(&self.sender).0.clone_from(cx.waker());
            look(cx).map_or(Poll::Pending, Poll::Ready)
        })
        .await
    }

    /// Calls `change`, and publishes. `None` once the scope has ended.
    pub(crate) fn change<R>(&self, change: impl FnOnce(&Scope) -> R) -> Option<R> {
        let (mut change, mut result) = (Some(change), None);
        self.change_with(&mut |scope| result = change.take().map(|change| change(scope)));
        result
    }

    fn change_with(&self, change: &mut dyn FnMut(&Scope)) {
        let Some(scope) = self.scope.upgrade() else { return };
        scope.batch(|| {
            scope.untrack(|| {
                change(&scope);
                self.publish(&scope);
            })
        });
    }

    pub(crate) fn first_to_send(&self) -> Option<Arc<Entry<I, T>>> {
        let first =
            lock(&self.state).waiting.front().filter(|first| first.change.is_some())?.clone();
        with_environment(&self.scope.upgrade()?, |network| network.is_online()).then_some(first)
    }

    /// Gives the pause before the next try.
    fn note_failure(&self, scope: &Scope) -> scopeloom::BoxFuture<()> {
        let failures = &mut lock(&self.state).failures;
        let seconds = 2u32.saturating_pow(*failures).min(LONGEST_PAUSE_SECONDS);
        *failures = failures.saturating_add(1);
        with_environment(scope, |clock| {
            let millis = f64::from(seconds) * (750.0 + 500.0 * clock.random());
            clock.sleep(Duration::from_millis(millis as u64))
        })
    }

    /// Says whether the change has left the queue.
    async fn try_once(&self, owner: &Owner, entry: &Arc<Entry<I, T>>) -> Option<bool> {
        let is_waiting = |scope: &Scope| {
            self.read(scope, &entry.key);
            lock(&self.state).waiting.front().is_some_and(|first| Arc::ptr_eq(first, entry))
        };
        let change = self.plan.with_real_ids(entry.change.as_ref()?);
        let idempotency_key = record::split_key(&owner.prefix, &entry.key)
            .map_or(&*entry.key, |key| key.1)
            .to_owned();
        let attempt = Try {
            plan: self.plan.clone(),
            change: change.clone(),
            idempotency_key,
            user: owner.user.clone(),
        };
        let Some(run) = self.change(|scope| {
            is_waiting(scope).then(|| scope.resolve(&self.runs.send).run(attempt))
        })?
        else {
            return Some(true);
        };
        let answer = run.await;
        self.change(|scope| match answer {
            Ok(Some(answer)) => self.succeed(scope, owner, entry, &change, answer),
            // An error that has ended the session is no refusal: the change waits for its user's return.
            Err(LoadError::Failed(error))
                if !(self.plan.is_temporary)(&error) && *self.open(scope) == *owner =>
            {
                self.give_up(owner, entry, Some(error));
                true
            }
            _ => false,
        })
    }

    fn succeed(
        &self,
        scope: &Scope,
        owner: &Owner,
        entry: &Entry<I, T>,
        sent: &I,
        answer: T,
    ) -> bool {
        // Otherwise a logout has removed it, and nothing of that user's may be stored again.
        let is_stored = matches!(self.storage.get(&entry.key), Ok(Some(_)));
        let ids = self.plan.ids.as_ref().filter(|_| is_stored);
        let store_id =
            || ids.map_or(Ok(()), |ids| ids.store(scope, &*self.storage, owner, sent, &answer));
        // Before the change goes, unless storage is so full that it needs the change's room.
        let has_id = store_id().is_ok();
        let is_removed =
            self.storage.set(&entry.key, None).map_err(|error| self.report(error)).is_ok();
        if !has_id {
            store_id().unwrap_or_else(|error| self.report(error));
        }
        let is_present = self.owner().as_deref() == Some(owner);
        if let Some(ids) = ids.filter(|_| is_present) {
            ids.learn(sent, &answer);
        }
        if is_removed && is_present && entry.is_rolled_back() && !self.is_waiting(&entry.key) {
            // It was given up while this try was under way, and has been made after all.
            self.forget_refusal(&|refusal| refusal.key() == entry.key);
            self.insert(&entry.key, entry.change.clone());
        }
        if is_removed {
            self.end(&entry.key, Ok(Some(answer)));
        }
        is_removed
    }

    /// Makes refusals of a change, and of those that use an item which it would have made.
    pub(crate) fn give_up(&self, owner: &Owner, entry: &Entry<I, T>, error: Option<E>) {
        self.store_refusal(owner, entry, error);
        let Some((ids, change)) = self.plan.ids.as_ref().zip(entry.change.as_ref()) else { return };
        for user in ids.take_users(change) {
            self.give_up(owner, &user, None);
        }
    }

    fn store_refusal(&self, owner: &Owner, entry: &Entry<I, T>, error: Option<E>) {
        let Ok(Some(text)) = self.storage.get(&entry.key) else { return };
        let Some(record) = Record::read(&text).ok().filter(|it| it.refused.is_none()) else {
            return;
        };
        let json = to_json(&error).unwrap_or_else(|_| "null".to_owned());
        let refused = Record { refused: Some(&json), ..record }.write(owner);
        // If that does not fit, only this tab knows of it. Left as it is, it would be sent again, after later ones.
        let is_stored = self
            .storage
            .set(&entry.key, Some(&refused))
            .map_err(|error| self.report(error))
            .is_ok();
        if !is_stored {
            _ = self.storage.set(&entry.key, None);
        }
        let (key, change, json) =
            (entry.key.clone(), entry.change.clone(), record.value.to_owned());
        self.refuse(Refused { key, change, error, json, is_stored });
    }
}
