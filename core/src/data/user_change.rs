//! Running a sign-in or a logout, for the `Identity` of `scopeloom-web`.

use std::{
    any::Any,
    future::poll_fn,
    sync::{Arc, Weak},
    task::Poll,
    time::Duration,
};

use super::{environment::Clock, run::ERA_OF_CHANGE};
use crate::{
    BoxFuture, MaybeSend, MaybeSendSync, Scope, Subscription,
    definitions::Identity,
    graph,
    loading::{Loads, Task, TaskKind, USER_CHANGES, in_change, is_in_change},
    platform::{Finally, Mutex},
};

/// How long anything waits for a change of user.
pub const PATIENCE: Duration = Duration::from_secs(10);

/// Has the scope's async values follow its `CurrentUser`, which may have come after them, and calls
/// `on_failure` with the error of each load and run that was sent for the present user.
pub fn follow(scope: &Scope, on_failure: impl Fn(&dyn Any) + MaybeSendSync + 'static) {
    USER_CHANGES.set();
    let (_entry, loads) = (scope.enter(), Loads::of(scope));
    loads.shared.with(|shared| shared.on_failure = Some(Arc::new(on_failure)));
    super::user::watch(&loads);
}

/// Has loads and runs wait until the result is dropped.
pub fn pause(scope: &Scope) -> Subscription {
    let pause = Loads::of(scope).pause();
    Subscription::new(move || drop(pause))
}

#[derive(Default)]
struct Order {
    last: Weak<Task>,
    /// The number of the latest change that has had its answer.
    answered: u64,
}

/// Begins `send`, after the changes before it, while loads and runs wait. The result only awaits it.
///
/// `finish` is called in a batch with its result, or with `None` if a later change has had its answer. Before
/// that, it is called with `None` if `send` has taken longer than [`PATIENCE`], panicked or been dropped.
pub fn change<R: MaybeSend + 'static, F: Fn(Option<&R>) + MaybeSendSync + 'static>(
    scope: &Scope,
    mut send: BoxFuture<R>,
    finish: F,
) -> impl Future<Output = R> + MaybeSend + use<R, F> {
    static ORDER: Identity = Identity::new();
    let (_entry, loads) = (scope.enter(), Loads::of(scope));
    // One that is begun by another is a part of that.
    let order = match is_in_change() {
        true => Arc::default(),
        false => scope.instance(&ORDER, Arc::<Mutex<Order>>::default),
    };
    let (mut earlier, number, ended) = (order.lock().last.upgrade(), loads.number(), order.clone());
    let mut limit = (!scope.is_request()).then(|| Clock::of(scope).sleep(PATIENCE));
    let (pause, result) = (Mutex::new(Some(pause(scope))), Arc::new(Mutex::new(None)));
    let filled = result.clone();
    let end = move |answer: Option<R>| {
        let (entry, pause) = (loads.scope.enter(), pause.lock().take());
        if entry.is_open() && (answer.is_some() || pause.is_some()) {
            let is_overtaken = ended.lock().answered > number;
            if answer.is_some() && !is_overtaken {
                ended.lock().answered = number;
            }
            graph::detached(|| finish(answer.as_ref().filter(|_| !is_overtaken)));
            loads.follow_user();
            loads.shared.with(|shared| shared.user_since = loads.number());
        }
        if let Some(answer) = answer {
            *filled.lock() = Some((answer, loads.era()));
        }
    };
    let work = async move {
        let _unless_ended = Finally(|| end(None));
        let answer = poll_fn(|cx| {
            if limit.take_if(|limit| limit.as_mut().poll(cx).is_ready()).is_some() {
                earlier = None;
                end(None);
            }
            earlier.take_if(|task| task.poll(cx).is_ready());
            if earlier.is_some() { Poll::Pending } else { in_change(|| send.as_mut().poll(cx)) }
        });
        let answer = answer.await;
        end(Some(answer));
    };
    let (task, scope) = (scope.run_now(TaskKind::Save, Box::pin(work)), scope.lend());
    order.lock().last = Arc::downgrade(&task);
    poll_fn(move |cx| {
        scope.drive(cx);
        std::task::ready!(task.poll(cx));
        let (answer, era) = result.lock().take().expect("the sign-in or logout has panicked");
        ERA_OF_CHANGE.set(Some(era));
        Poll::Ready(answer)
    })
}
