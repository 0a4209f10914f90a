//! The Redux DevTools extension, through the `connect` API that it documents for other libraries.

use std::{
    fmt::{self, Debug},
    sync::{
        Arc, Mutex, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use scopeloom::{
    Error, ErrorKind, Value,
    adapter::{from_json, to_json},
    middleware::{Middleware, Origin, Target, action_name},
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::json;

use crate::{browser::Monitor, lock};

/// Middleware that shows each change in the Redux DevTools extension, and obeys its jump, commit,
/// revert, reset, pause and import, but not skip. Without the extension it does nothing.
///
/// The extension shows the state to whoever has it installed, so add this in debug builds only.
/// It holds numbers as JavaScript does: a jump alters an integer beyond 2^53.
///
/// ```
/// use scopeloom::Reducer;
/// use scopeloom_web::Devtools;
///
/// #[derive(Debug)]
/// enum Action { Increment }
///
/// static COUNT: Reducer<u32, Action> =
///     Reducer::new(|| 0, |count, Action::Increment| *count += 1).middleware(|pipeline| {
///         if cfg!(debug_assertions) {
///             pipeline.add(Devtools::new("count").with_actions());
///         }
///     });
/// # scopeloom::Scope::new().resolve(&COUNT).dispatch(Action::Increment);
/// ```
pub struct Devtools<T: 'static, A = T> {
    name: String,
    describe: Option<fn(&A) -> String>,
    /// The action on its way to the reducer.
    action: Mutex<Option<String>>,
    session: OnceLock<Arc<Session<T>>>,
}

struct Session<T: 'static> {
    target: Target<T>,
    monitor: OnceLock<Option<Monitor>>,
    paused: AtomicBool,
    /// The change under way is the monitor's own.
    obeying: AtomicBool,
}

impl<T, A> Devtools<T, A> {
    /// Shows the state as the instance `name`.
    pub fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            describe: None,
            action: Mutex::new(None),
            session: OnceLock::new(),
        }
    }

    /// For a store: names each change by its action.
    #[must_use]
    pub fn with_actions(self) -> Self
    where
        A: Debug,
    {
        let describe = |action: &A| {
            json!({ "type": action_name(action), "payload": format!("{action:?}") }).to_string()
        };
        Self { describe: Some(describe), ..self }
    }
}

impl<T: Value + Serialize + DeserializeOwned> Session<T> {
    fn connect(self: Arc<Self>, name: &str) {
        // Without `skip`, the extension hides an action's Jump button along with its Skip button.
        let features = json!({ "pause": true, "export": true, "import": "custom", "jump": true, "skip": true });
        let (options, weak) =
            (json!({ "name": name, "features": features }), Arc::downgrade(&self));
        let receive = move |message: String| {
            if let Some(session) = weak.upgrade()
                && let Err(error) = session.obey(&message)
            {
                session.call("error", &[&json!(error.to_string()).to_string()]);
                session.target.report(error);
            }
        };
        self.monitor.get_or_init(|| Monitor::connect(&options.to_string(), receive));
        self.show("init", None);
    }

    fn call(&self, method: &str, arguments: &[&str]) {
        if let Some(Some(monitor)) = self.monitor.get() {
            monitor.call(method, arguments);
        }
    }

    /// Calls `method` with `action`, if any, and the state.
    fn show(&self, method: &str, action: Option<&str>) {
        if !matches!(self.monitor.get(), Some(Some(_))) {
            return;
        }
        match self.target.peek(to_json) {
            Some(Ok(state)) => {
                self.call(method, &action.into_iter().chain([&*state]).collect::<Vec<_>>())
            }
            Some(Err(error)) => self.target.report(error),
            None => {}
        }
    }

    fn travel(&self, value: T) {
        // A batch, so that what effects write in answer is shown.
        self.target.scope().batch(|| {
            self.obeying.store(true, Relaxed);
            self.target.replace(value, Origin::Replay);
            self.obeying.store(false, Relaxed);
        });
    }

    fn obey(&self, message: &str) -> Result<(), Error> {
        let message: serde_json::Value = from_json(message)?;
        let (command, state) =
            (&message["payload"], || from_json(message["state"].as_str().unwrap_or_default()));
        match command["type"].as_str().filter(|_| message["type"] == "DISPATCH") {
            Some("JUMP_TO_STATE" | "JUMP_TO_ACTION") => self.travel(state()?),
            Some("PAUSE_RECORDING") => {
                let paused = command["status"].as_bool().unwrap_or(!self.paused.load(Relaxed));
                self.paused.store(paused, Relaxed);
            }
            Some("TOGGLE_ACTION") => {
                self.call("error", &[r#""Scopeloom cannot skip an action; jump instead.""#])
            }
            Some("COMMIT") => self.show("init", None),
            Some("ROLLBACK") => {
                self.travel(state()?);
                self.show("init", None);
            }
            Some("RESET") => {
                self.target.default_value().into_iter().for_each(|value| self.travel(value));
                self.show("init", None);
            }
            Some("IMPORT_STATE") => {
                let lifted = &command["nextLiftedState"];
                let last = lifted["computedStates"].as_array().and_then(|states| states.last());
                let last =
                    last.ok_or_else(|| Error::new(ErrorKind::Decode, "the import has no states"))?;
                self.travel(from_json(&last["state"].to_string())?);
                self.call("send", &["null", &lifted.to_string()]);
            }
            _ => {}
        }
        Ok(())
    }
}

impl<T: Value + Serialize + DeserializeOwned, A: 'static> Middleware<T, A> for Devtools<T, A> {
    fn attach(&self, target: &Target<T>) {
        if !target.scope().is_request() {
            let (paused, obeying) = Default::default();
            let session = Arc::new(Session {
                target: target.clone(),
                monitor: OnceLock::new(),
                paused,
                obeying,
            });
            _ = self.session.set(session.clone());
            let name = self.name.clone();
            target.scope().after_hydration(move || session.connect(&name));
        }
    }

    fn before(&self, _: &T, input: A) -> Option<A> {
        *lock(&self.action) = self.describe.map(|describe| describe(&input));
        Some(input)
    }

    fn after(&self, _: &Target<T>, origin: Origin) {
        let action = lock(&self.action).take().filter(|_| origin == Origin::Write);
        if let Some(session) = self.session.get()
            && !session.paused.load(Relaxed)
            && !session.obeying.load(Relaxed)
        {
            let action =
                action.unwrap_or_else(|| json!({ "type": format!("{origin:?}") }).to_string());
            session.show("send", Some(&action));
        }
    }

    fn intercepts(&self) -> bool {
        self.describe.is_some()
    }
}

impl<T, A> Debug for Devtools<T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Devtools").field("name", &self.name).finish_non_exhaustive()
    }
}
