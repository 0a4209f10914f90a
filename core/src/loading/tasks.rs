//! A scope's futures. Whoever polls a task drives it, so they need no particular runtime, or any.

use std::{
    collections::BTreeMap,
    future::poll_fn,
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, Ordering},
    },
    task::{Context, Poll, Wake, Waker},
};

use crate::{
    BoxFuture, MaybeSend, Scope,
    context::{ContextHandle, WorkKind},
    definitions::{Identity, Stateful, Visit},
    platform::Mutex,
    reactive::later,
};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// `settled` waits for it.
    Load,
    Background,
    /// `settled` waits for it, and the end of the scope does not cancel it.
    #[cfg_attr(not(feature = "persist"), allow(dead_code))]
    Save,
}

/// The waker that a task's future sees. It wakes everyone who is polling the task.
struct Alarm {
    rung: AtomicBool,
    wakers: Mutex<Vec<Waker>>,
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.rung.store(true, Ordering::Release);
        let wakers = std::mem::take(&mut *self.wakers.lock());
        wakers.into_iter().for_each(Waker::wake);
    }
}

/// A task's future, which is polled and dropped in its scope's context whoever does so.
struct InContext {
    context: ContextHandle,
    /// `None` once it has ended.
    future: Option<BoxFuture<()>>,
}

impl InContext {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.context.run(WorkKind::Task, || {
            self.future.take_if(|future| future.as_mut().poll(cx).is_ready());
            if self.future.is_some() { Poll::Pending } else { Poll::Ready(()) }
        })
    }
}

impl Drop for InContext {
    fn drop(&mut self) {
        if let Some(future) = self.future.take() {
            self.context.run(WorkKind::Task, || drop(future));
        }
    }
}

#[derive(Default)]
struct Progress {
    /// `None` while somebody polls it, and once it is over.
    future: Option<InContext>,
    over: bool,
    spawned: bool,
    /// The list that it is on, once started.
    listed: Option<(Weak<Tasks>, u64)>,
}

pub(crate) struct Task {
    role: Role,
    alarm: Arc<Alarm>,
    progress: Mutex<Progress>,
}

impl Task {
    pub(super) fn new(scope: &Scope, role: Role, future: BoxFuture<()>) -> Arc<Self> {
        let future = InContext { context: ContextHandle::new(scope), future: Some(future) };
        let alarm = Arc::new(Alarm { rung: AtomicBool::new(true), wakers: Mutex::default() });
        let progress = Mutex::new(Progress { future: Some(future), ..Progress::default() });
        Arc::new(Self { role, alarm, progress })
    }

    /// Drives the future if it can go on. Ready once it has ended, panicked or been cancelled.
    pub(super) fn poll(&self, cx: &Context<'_>) -> Poll<()> {
        struct EndUnlessKept<'a>(Option<&'a Task>);
        impl Drop for EndUnlessKept<'_> {
            fn drop(&mut self) {
                self.0.inspect(|task| task.cancel());
            }
        }

        {
            let mut wakers = self.alarm.wakers.lock();
            if !wakers.iter().any(|waker| waker.will_wake(cx.waker())) {
                wakers.push(cx.waker().clone());
            }
        }
        let mut future = {
            let mut progress = self.progress.lock();
            if progress.over {
                return Poll::Ready(());
            }
            match progress.future.take_if(|_| self.alarm.rung.swap(false, Ordering::Acquire)) {
                Some(future) => future,
                None => return Poll::Pending,
            }
        };
        let mut end = EndUnlessKept(Some(self));
        let waker = Waker::from(self.alarm.clone());
        if future.poll(&mut Context::from_waker(&waker)).is_ready() {
            return Poll::Ready(());
        }
        let mut progress = self.progress.lock();
        if progress.over {
            return Poll::Ready(());
        }
        progress.future = Some(future);
        drop(progress);
        end.0 = None;
        // Those whom it woke meanwhile found it taken.
        if self.alarm.rung.load(Ordering::Acquire) {
            cx.waker().wake_by_ref();
        }
        Poll::Pending
    }

    pub(crate) fn is_over(&self) -> bool {
        self.progress.lock().over
    }

    /// Drops the future, and wakes those who wait for it.
    pub(crate) fn cancel(&self) {
        let over = Progress { over: true, ..Progress::default() };
        let before = std::mem::replace(&mut *self.progress.lock(), over);
        if let Some((tasks, serial)) = &before.listed
            && let Some(tasks) = tasks.upgrade()
        {
            let _this = tasks.0.lock().0.remove(serial);
        }
        self.alarm.clone().wake();
    }
}

/// The tasks that have started and not ended, and the last serial number.
#[derive(Default)]
struct Tasks(Mutex<(BTreeMap<u64, Arc<Task>>, u64)>);

static TASKS: Identity = Identity::new();

impl Tasks {
    fn all(&self) -> Vec<Arc<Task>> {
        self.0.lock().0.values().cloned().collect()
    }

    fn cancel_all(&self) {
        self.all().iter().filter(|task| task.role != Role::Save).for_each(|task| task.cancel());
    }
}

impl Stateful for Tasks {
    fn visit(&self, scope: &Scope, visit: &mut Visit<'_>) {
        match visit {
            Visit::Spawn => self.all().iter().for_each(|task| scope.hand_to_spawner(task)),
            Visit::Respawn => {
                for task in self.all() {
                    task.progress.lock().spawned = false;
                    scope.hand_to_spawner(&task);
                }
            }
            Visit::Cancel => self.cancel_all(),
            _ => {}
        }
    }
}

impl Scope {
    /// Puts a task on the scope's list and hands it to the spawner, unless that has been done.
    pub(super) fn start(&self, task: &Arc<Task>) {
        let entry = self.enter();
        if task.role != Role::Save && (!entry.is_open() || self.is_over()) {
            return task.cancel();
        }
        let tasks = self.instance(&TASKS, || {
            let tasks = Arc::new(Tasks::default());
            self.enrol(tasks.clone());
            let all = tasks.clone();
            self.graph.on_cleanup(Box::new(move || all.cancel_all()));
            tasks
        });
        {
            let mut progress = task.progress.lock();
            if progress.over || progress.listed.is_some() {
                return;
            }
            let (list, serial) = &mut *tasks.0.lock();
            *serial += 1;
            list.insert(*serial, task.clone());
            progress.listed = Some((Arc::downgrade(&tasks), *serial));
        }
        self.hand_to_spawner(task);
    }

    fn hand_to_spawner(&self, task: &Arc<Task>) {
        if let Some(spawn) = self.host().settings.spawner()
            && !std::mem::replace(&mut task.progress.lock().spawned, true)
        {
            let (task, scope) = (task.clone(), self.lend());
            let future = Box::pin(poll_fn(move |cx| task.poll(cx)));
            later(&self.graph, move || scope.in_context(|| spawn(future)));
        }
    }

    /// Polls `future` once, here, and makes a task of what is left of it.
    #[cfg(any(feature = "stream", feature = "persist"))]
    pub(crate) fn run_now(&self, role: Role, future: BoxFuture<()>) -> Arc<Task> {
        let task = Task::new(self, role, future);
        if task.poll(&Context::from_waker(Waker::noop())).is_pending() {
            self.start(&task);
        }
        task
    }

    fn tasks(&self) -> Vec<Arc<Task>> {
        // Under the lock, so as not to look between one load's end and its successor's start.
        let _entry = self.enter();
        self.existing::<Arc<Tasks>>(&TASKS).map(|tasks| tasks.all()).unwrap_or_default()
    }

    /// Where no spawner does it, drives every task, so that loads run side by side.
    pub(super) fn drive(&self, cx: &Context<'_>) {
        if self.host().settings.spawner().is_none() {
            let mut polled: Vec<Arc<Task>> = Vec::new();
            loop {
                // A task that ends may start others.
                let mut tasks = self.tasks();
                let known =
                    polled.last().and_then(|last| tasks.iter().rposition(|t| Arc::ptr_eq(t, last)));
                tasks.drain(..known.map_or(0, |index| index + 1));
                if tasks.is_empty() {
                    return;
                }
                polled.extend(tasks.into_iter().filter(|task| task.poll(cx).is_pending()));
            }
        }
    }

    /// Runs `future` on the scope's [spawner](Self::set_spawner) until it ends or the scope does.
    /// On a server it runs in the request's context, as a loader does.
    pub fn spawn(&self, future: impl Future<Output = ()> + MaybeSend + 'static) {
        let task = Task::new(self, Role::Background, Box::pin(future));
        // With no provider, this is the scope's chance to learn its context from the caller.
        self.in_context(|| self.start(&task));
    }

    /// Waits until none of this scope's async values is loading, and none of its storage is busy.
    /// Only those that have been used count.
    ///
    /// ```
    /// use scopeloom::{AsyncAtom, Scope};
    ///
    /// static ANSWER: AsyncAtom<u32, ()> = AsyncAtom::new(|_| Box::pin(async { Ok(42) }));
    ///
    /// let scope = Scope::for_request();
    /// assert!(scope.get(&ANSWER).is_pending());
    /// futures::executor::block_on(scope.settled());
    /// assert_eq!(scope.get(&ANSWER).value(), Some(&42));
    /// ```
    pub fn settled(&self) -> impl Future<Output = ()> + MaybeSend + use<> {
        let scope = self.lend();
        poll_fn(move |cx| {
            loop {
                scope.drive(cx);
                match scope.tasks().iter().find(|task| task.role != Role::Background) {
                    Some(task) => std::task::ready!(task.poll(cx)),
                    None => return Poll::Ready(()),
                }
            }
        })
    }
}
