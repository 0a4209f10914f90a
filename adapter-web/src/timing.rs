//! Doing things a moment later.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use scopeloom::{Job, MaybeSendSync};

use crate::{browser, lock};

/// A scheduler that runs effects in a microtask, so that all the writes of one event lead to one
/// run. Outside a browser it runs them at once.
///
/// ```
/// scopeloom::Scope::new().set_scheduler(scopeloom_web::microtask);
/// ```
pub fn microtask(job: Job) {
    browser::microtask(job);
}

/// For [`Persist::debounce`](scopeloom::middleware::Persist::debounce): saves once there has been
/// no change for `delay`, or as soon as the page is hidden. In a page that is hidden already, and
/// outside a browser, it saves at once.
///
/// ```
/// use std::time::Duration;
/// use scopeloom::Atom;
/// use scopeloom_web::{debounce, local_storage};
///
/// static DRAFT: Atom<String> = Atom::new(String::new).middleware(|pipeline| {
///     pipeline.add(local_storage("draft").debounce(debounce(Duration::from_secs(2))));
/// });
/// ```
pub fn debounce(delay: Duration) -> impl Fn(Job) + MaybeSendSync + 'static {
    // The timer and the listeners last only while a change waits, since a browser may not keep a
    // page with them for its Back button.
    let waiting = Arc::new(Mutex::new(None::<(Job, _, _)>));
    let weak = Arc::downgrade(&waiting);
    let run = move || {
        let due = weak.upgrade().and_then(|waiting| lock(&waiting).take());
        due.into_iter().for_each(|(job, ..)| job());
    };
    // A page that is hidden or being left may get no further event, and no timer.
    move |job| match browser::after(delay, run.clone()).filter(|_| !browser::is_hidden()) {
        Some(timer) => *lock(&waiting) = Some((job, timer, browser::on_hidden(run.clone()))),
        None => job(),
    }
}
