//! Keeping a panic in the app's code from stopping other work.

use std::{
    any::Any,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
};

use super::when_unlocked;
use crate::{Error, ErrorKind, Scope};

pub(crate) fn to_error(panic: Box<dyn Any + Send>) -> Error {
    let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
    Error::new(ErrorKind::Panic, format!("the app's code has panicked: {}", text.unwrap_or("?")))
}

/// Makes a panic an error, for work that has no caller to take it.
pub(crate) fn attempt<R>(work: impl FnOnce() -> Result<R, Error>) -> Result<R, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(to_error(panic)))
}

/// As `catch_unwind`, for a future.
#[cfg(feature = "persist")]
pub(crate) async fn caught<R>(work: impl Future<Output = R>) -> std::thread::Result<R> {
    let mut work = std::pin::pin!(work);
    std::future::poll_fn(|cx| match catch_unwind(AssertUnwindSafe(|| work.as_mut().poll(cx))) {
        Ok(polled) => polled.map(Ok),
        Err(panic) => Err(panic).into(),
    })
    .await
}

impl Scope {
    /// Runs `work`, and reports its panic.
    pub(crate) fn reporting_panics<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        attempt(|| Ok(work())).map_err(|error| self.report(error)).ok()
    }

    /// Calls `f` for all items, even if it panics for some. The first panic then goes on, and the others are
    /// reported.
    pub(crate) fn for_all<I: Iterator>(&self, mut items: I, mut f: impl FnMut(I::Item)) {
        if cfg!(panic = "abort") {
            return items.for_each(f);
        }
        self.until_done(&mut || items.by_ref().for_each(&mut f));
    }

    /// Runs `work`. Inside a batch, its panic goes on only as that ends.
    pub(crate) fn postponing_panics(&self, work: impl FnOnce()) {
        match catch_unwind(AssertUnwindSafe(work)) {
            Ok(()) => {}
            Err(panic) if self.enter().is_open() => {
                when_unlocked(&self.graph, move || resume_unwind(panic));
            }
            Err(panic) => resume_unwind(panic),
        }
    }

    fn until_done(&self, go_on: &mut dyn FnMut()) {
        if let Err(first) = catch_unwind(AssertUnwindSafe(&mut *go_on)) {
            while self.reporting_panics(&mut *go_on).is_none() {}
            resume_unwind(first);
        }
    }
}
