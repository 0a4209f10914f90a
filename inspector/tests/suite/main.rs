//! The inspector with no browser, as a test of an app would use it.

mod causes;
mod problems;
mod server;

use std::time::Duration;

use scopeloom::{
    Scope,
    data::{Environment, VirtualEnvironment},
};
use scopeloom_inspector::{Event, EventKind, Inspector, inspect};

const SECOND: Duration = Duration::from_secs(1);

struct World {
    scope: Scope,
    env: VirtualEnvironment,
    inspector: Inspector,
}

impl World {
    fn new() -> Self {
        Self::of(Scope::new())
    }

    fn of(scope: Scope) -> Self {
        let env = VirtualEnvironment::install(&scope);
        scope.provide(env.clone());
        Self { inspector: inspect!(&scope), scope, env }
    }

    fn all(&self, kind: EventKind) -> Vec<Event> {
        self.inspector.timeline().into_iter().filter(|event| event.kind() == kind).collect()
    }

    #[track_caller]
    fn last(&self, kind: EventKind) -> Event {
        self.all(kind).pop().expect("there is none")
    }
}

/// Gives `value` after a second.
fn slowly<T>(scope: &Scope, value: T) -> impl Future<Output = Result<T, String>> + use<T> {
    let wait = scope.service::<VirtualEnvironment>().sleep(SECOND);
    async move {
        wait.await;
        Ok(value)
    }
}

/// Runs the code, and gives its line as a sentence has it.
macro_rules! at {
    ($code:expr) => {{
        let _result = $code;
        format!("`{}:{}`", file!().rsplit(['/', '\\']).next().unwrap(), line!())
    }};
}
use at;
