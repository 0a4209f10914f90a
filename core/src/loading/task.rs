//! One of a scope's futures. Whoever polls a task drives it, so it needs no particular runtime, or any.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    task::{Context, Poll, Wake, Waker},
};

use super::waiters::Waiters;
use crate::{
    BoxFuture, Job, Scope,
    platform::Mutex,
    reactive::context::{ContextHandle, WorkKind},
};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TaskKind {
    /// `settled` waits for it.
    Load,
    /// Nothing waits for it.
    Background,
    /// `settled` waits for it, and the end of the scope does not cancel it.
    #[cfg_attr(not(feature = "persist"), allow(dead_code))]
    Save,
}

/// The waker that a task's future sees. It wakes everyone who is polling the task.
struct TaskWaker {
    woken: AtomicBool,
    pollers: Waiters,
}

impl Wake for TaskWaker {
    fn wake(self: Arc<Self>) {
        self.woken.store(true, Ordering::Release);
        self.pollers.wake_all();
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
    /// Its first poll has ended.
    has_begun: bool,
    /// Whether the scope's spawner has been handed it.
    spawned: bool,
    /// Once it has been started: takes it off the scope's list.
    unlist: Option<Job>,
}

pub(crate) struct Task {
    pub(super) kind: TaskKind,
    task_waker: Arc<TaskWaker>,
    progress: Mutex<Progress>,
}

impl Task {
    pub(crate) fn new(scope: &Scope, kind: TaskKind, future: BoxFuture<()>) -> Arc<Self> {
        let future = InContext { context: ContextHandle::new(scope), future: Some(future) };
        let task_waker =
            Arc::new(TaskWaker { woken: AtomicBool::new(true), pollers: Waiters::default() });
        let progress = Mutex::new(Progress { future: Some(future), ..Progress::default() });
        Arc::new(Self { kind, task_waker, progress })
    }

    /// Drives the future if it can go on. Ready once it has ended, panicked or been cancelled.
    pub(crate) fn poll(&self, cx: &Context<'_>) -> Poll<()> {
        /// Ends the task if its future finishes or panics.
        struct CancelOnDrop<'a>(Option<&'a Task>);
        impl Drop for CancelOnDrop<'_> {
            fn drop(&mut self) {
                if let Some(task) = self.0 {
                    task.cancel();
                }
            }
        }

        self.task_waker.pollers.add(cx);
        let mut future = {
            let mut progress = self.progress.lock();
            if progress.over {
                return Poll::Ready(());
            }
            match progress.future.take_if(|_| self.task_waker.woken.swap(false, Ordering::Acquire))
            {
                Some(future) => future,
                None => return Poll::Pending,
            }
        };
        let mut end = CancelOnDrop(Some(self));
        let waker = Waker::from(self.task_waker.clone());
        if future.poll(&mut Context::from_waker(&waker)).is_ready() {
            return Poll::Ready(());
        }
        let mut progress = self.progress.lock();
        if progress.over {
            return Poll::Ready(());
        }
        (progress.future, progress.has_begun) = (Some(future), true);
        drop(progress);
        end.0 = None;
        // Pollers that it woke while it was being polled here found no future, and will not come back.
        // This one may be given up before it does.
        if self.task_waker.woken.load(Ordering::Acquire) {
            cx.waker().wake_by_ref();
            self.task_waker.pollers.wake_all();
        }
        Poll::Pending
    }

    /// Calls `list` unless the task has been started already or is over. `list` gives what undoes it.
    pub(super) fn start_once(&self, list: impl FnOnce() -> Job) -> bool {
        let mut progress = self.progress.lock();
        let starts = !progress.over && progress.unlist.is_none();
        if starts {
            progress.unlist = Some(list());
        }
        starts
    }

    /// Notes whether the spawner has the task, and gives whether it had.
    pub(super) fn set_spawned(&self, spawned: bool) -> bool {
        std::mem::replace(&mut self.progress.lock().spawned, spawned)
    }

    pub(super) fn has_begun(&self) -> bool {
        self.progress.lock().has_begun
    }

    pub(crate) fn is_over(&self) -> bool {
        self.progress.lock().over
    }

    /// Drops the future, and wakes those who wait for it.
    pub(crate) fn cancel(&self) {
        let over = Progress { over: true, ..Progress::default() };
        let before = std::mem::replace(&mut *self.progress.lock(), over);
        if let Some(unlist) = before.unlist {
            unlist();
        }
        self.task_waker.clone().wake();
    }
}
