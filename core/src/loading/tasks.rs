//! All of a scope's tasks: starting them, handing them to its spawner, or driving them without one.

use std::{
    any::Any,
    future::poll_fn,
    sync::{Arc, Weak},
    task::{Context, Poll, Wake, Waker},
};

use super::{
    by_serial::BySerial,
    task::{Task, TaskKind},
    waiters::Waiters,
};
use crate::{
    MaybeSend, Scope,
    definitions::Identity,
    platform::Mutex,
    reactive::{CancelTasks, Listener, SpawnerChanged, when_unlocked},
};

static TASKS: Identity = Identity::new();

#[derive(Default)]
struct Tasks {
    list: Mutex<TaskList>,
    woken: Arc<Mutex<Woken>>,
    /// Those who wait for the scope to settle.
    settling: Arc<Waiters>,
}

#[derive(Default)]
struct TaskList {
    /// Those that have started and not ended.
    running: BySerial<Arc<Task>>,
    last_serial: u64,
    /// `drive` has polled the tasks up to this serial number at least once.
    driven: u64,
    /// `settled` waits for none before this serial number.
    first_awaited: u64,
}

/// Where there is no spawner: the tasks that can go on, and whom to tell when there is another.
#[derive(Default)]
struct Woken {
    serials: Vec<u64>,
    drivers: Vec<Waker>,
}

/// The waker that `drive` polls one task with.
struct DriveWaker {
    woken: Weak<Mutex<Woken>>,
    serial: u64,
}

impl Wake for DriveWaker {
    fn wake(self: Arc<Self>) {
        let Some(woken) = self.woken.upgrade() else { return };
        let mut woken = woken.lock();
        woken.serials.push(self.serial);
        let drivers = std::mem::take(&mut woken.drivers);
        drop(woken);
        drivers.into_iter().for_each(Waker::wake);
    }
}

impl Tasks {
    fn all(&self) -> Vec<Arc<Task>> {
        self.list.lock().running.from(0).map(|it| it.1.clone()).collect()
    }

    fn cancel_all(&self) {
        self.all().iter().filter(|task| task.kind != TaskKind::Save).for_each(|task| task.cancel());
    }

    /// Polls the tasks that have been woken, then those that are new, and no others.
    fn drive(&self, cx: &Context<'_>) {
        let mut woken = self.woken.lock();
        if !woken.drivers.iter().any(|driver| driver.will_wake(cx.waker())) {
            woken.drivers.push(cx.waker().clone());
        }
        let mut serials = std::mem::take(&mut woken.serials).into_iter();
        drop(woken);

        /// If a task panics, leaves the rest for the next driver.
        struct PutBack<'a>(&'a Tasks, &'a mut std::vec::IntoIter<u64>);
        impl Drop for PutBack<'_> {
            fn drop(&mut self) {
                for serial in &mut self.1 {
                    self.0.waker_for(serial).wake();
                }
            }
        }
        let rest = PutBack(self, &mut serials);
        // A task that ends may start others.
        while let Some(serial) = rest.1.next().or_else(|| self.next_new()) {
            let task = self.list.lock().running.get(serial).cloned();
            if let Some(task) = task {
                _ = task.poll(&Context::from_waker(&self.waker_for(serial)));
            }
        }
    }

    fn next_new(&self) -> Option<u64> {
        let mut list = self.list.lock();
        let (serial, _) = list.running.from(list.driven + 1).next()?;
        list.driven = serial;
        Some(serial)
    }

    fn waker_for(&self, serial: u64) -> Waker {
        Arc::new(DriveWaker { woken: Arc::downgrade(&self.woken), serial }).into()
    }
}

impl Listener for Tasks {
    fn on_event(&self, scope: &Scope, event: &mut dyn Any) {
        if event.is::<CancelTasks>() {
            self.cancel_all();
        } else if let Some(SpawnerChanged { old_one_ends }) = event.downcast_ref() {
            for task in self.all() {
                if *old_one_ends {
                    task.set_spawned(false);
                }
                scope.hand_to_spawner(&task);
            }
        }
    }
}

impl Scope {
    /// Puts a task on the scope's list and hands it to the spawner, unless that has been done.
    pub(crate) fn start_task(&self, task: &Arc<Task>) {
        let entry = self.enter();
        if task.kind != TaskKind::Save && (!entry.is_open() || self.is_over()) {
            return task.cancel();
        }
        let tasks = self.instance(&TASKS, || {
            let tasks = Arc::new(Tasks::default());
            self.add_listener(tasks.clone());
            let all = tasks.clone();
            self.graph.on_cleanup(Box::new(move || all.cancel_all()));
            tasks
        });
        let started = task.start_once(|| {
            let mut list = tasks.list.lock();
            list.last_serial += 1;
            let (serial, tasks) = (list.last_serial, Arc::downgrade(&tasks));
            list.running.insert(serial, task.clone());
            Box::new(move || {
                let _task =
                    tasks.upgrade().and_then(|tasks| tasks.list.lock().running.remove(serial));
            })
        });
        if started {
            self.hand_to_spawner(task);
        }
    }

    fn hand_to_spawner(&self, task: &Arc<Task>) {
        if let Some(spawn) = self.spawner()
            && !task.set_spawned(true)
        {
            let (task, scope) = (task.clone(), self.lend());
            let future = Box::pin(poll_fn(move |cx| task.poll(cx)));
            when_unlocked(&self.graph, move || scope.in_context(|| spawn(future)));
        }
    }

    /// Polls `future` once, here, and makes a task of what is left of it.
    pub(crate) fn run_now(&self, kind: TaskKind, future: crate::BoxFuture<()>) -> Arc<Task> {
        let task = Task::new(self, kind, future);
        if task.poll(&Context::from_waker(Waker::noop())).is_pending() {
            self.start_task(&task);
        }
        task
    }

    /// The oldest task that `settled` waits for.
    fn first_awaited_task(&self) -> Option<Arc<Task>> {
        // Under the lock, so as not to look between one load's end and its successor's start.
        let _entry = self.enter();
        let tasks = self.existing::<Arc<Tasks>>(&TASKS)?;
        let TaskList { running, first_awaited, .. } = &mut *tasks.list.lock();
        let (serial, task) =
            running.from(*first_awaited).find(|it| it.1.kind != TaskKind::Background)?;
        *first_awaited = serial;
        Some(task.clone())
    }

    /// Whether a load has been started, and has yet to have its first turn.
    pub(crate) fn has_waiting_load(&self) -> bool {
        let is_waiting = |task: &Arc<Task>| task.kind == TaskKind::Load && !task.has_begun();
        self.existing::<Arc<Tasks>>(&TASKS).is_some_and(|tasks| tasks.all().iter().any(is_waiting))
    }

    /// Where no spawner does it, drives every task that can go on, so that loads run side by side.
    pub(crate) fn drive(&self, cx: &Context<'_>) {
        if self.spawner().is_none()
            && let Some(tasks) = self.existing::<Arc<Tasks>>(&TASKS)
        {
            tasks.drive(cx);
        }
    }

    /// Runs `future` on the scope's [spawner](Self::set_spawner) until it ends or the scope does.
    /// On a server it runs in the request's context, as a loader does.
    pub fn spawn(&self, future: impl Future<Output = ()> + MaybeSend + 'static) {
        self.spawn_boxed(Box::pin(future));
    }

    fn spawn_boxed(&self, future: crate::BoxFuture<()>) {
        let task = Task::new(self, TaskKind::Background, future);
        // With no provider, this is the scope's chance to learn its context from the caller.
        self.in_context(|| self.start_task(&task));
    }

    /// Waits until none of this scope's async values is loading, and none of its storage is busy.
    /// Only those that have been used count.
    ///
    /// ```
    /// use scopeloom::{AsyncAtom, Scope};
    ///
    /// static ANSWER: AsyncAtom<u32, ()> = AsyncAtom::load(|_| async { Ok(42) });
    ///
    /// let scope = Scope::for_request();
    /// assert!(scope.get(&ANSWER).is_pending());
    /// futures::executor::block_on(scope.settled());
    /// assert_eq!(scope.get(&ANSWER).value(), Some(&42));
    /// ```
    pub fn settled(&self) -> impl Future<Output = ()> + MaybeSend + use<> {
        let (scope, mut ticket) = (self.lend(), None);
        poll_fn(move |cx| {
            let Some(tasks) = scope.batch(|| scope.existing::<Arc<Tasks>>(&TASKS)) else {
                return Poll::Ready(());
            };
            let waker = ticket.insert(tasks.settling.ticket(cx)).waker();
            let cx = &Context::from_waker(&waker);
            loop {
                scope.drive(cx);
                match scope.first_awaited_task() {
                    Some(task) => std::task::ready!(task.poll(cx)),
                    None => return Poll::Ready(()),
                }
            }
        })
    }
}
