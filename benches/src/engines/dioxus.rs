//! `dioxus-signals`. Memos are tasks of a `VirtualDom`, polled after each write. Effects then run
//! straight from a queue, which is less work than `use_effect` does.

#[path = "../shapes.rs"]
pub(super) mod shapes;

use std::{cell::RefCell, panic::Location, rc::Rc};

use dioxus_core::{ReactiveContext, Runtime, ScopeId, VNode, VirtualDom};
use dioxus_signals::{Memo, ReadableExt, WritableExt};

type Signal = dioxus_signals::Signal<i64>;
type Computed<T> = Memo<T>;
type Many = Vec<i64>;

fn read(signal: &Signal) -> i64 {
    *signal.read()
}

fn get(computed: &Computed<i64>) -> i64 {
    *computed.read()
}

fn item(list: &Computed<Many>, at: usize) -> i64 {
    list.read()[at]
}

thread_local! {
    static DUE: RefCell<Vec<usize>> = RefCell::default();
}

type Effect = (ReactiveContext, Box<dyn Fn()>);

struct Graph {
    effects: RefCell<Vec<Effect>>,
    runtime: Rc<Runtime>,
    dom: RefCell<VirtualDom>,
}

impl Graph {
    fn new() -> Self {
        let mut dom = VirtualDom::new(VNode::empty);
        dom.rebuild_in_place();
        Self { effects: RefCell::default(), runtime: dom.runtime(), dom: dom.into() }
    }

    fn enter<R>(&self, f: impl FnOnce() -> R) -> R {
        self.runtime.in_scope(ScopeId::APP, f)
    }

    fn signal(&self, value: i64) -> Signal {
        Signal::new(value)
    }

    fn computed<T: PartialEq + 'static>(&self, f: impl Fn() -> T + 'static) -> Computed<T> {
        Memo::new(f)
    }

    fn effect(&self, f: impl Fn() + 'static) {
        let at = self.effects.borrow().len();
        let queue = move || DUE.with_borrow_mut(|due| due.push(at));
        let context = ReactiveContext::new_with_callback(queue, ScopeId::APP, Location::caller());
        context.run_in(&f);
        self.effects.borrow_mut().push((context, Box::new(f)));
    }

    fn set(&self, signal: &Signal, value: i64) {
        { *signal }.set(value);
        self.dom.borrow_mut().process_events();
        let mut due = DUE.take();
        due.sort_unstable();
        due.dedup();
        for at in due.drain(..) {
            let (context, run) = &self.effects.borrow()[at];
            context.reset_and_run_in(run);
        }
        DUE.set(due);
    }
}
