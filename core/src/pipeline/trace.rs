//! `tracing` events for writes and actions.

use std::fmt::{self, Debug, Write};

use super::{Middleware, Target};
use crate::{Value, definitions::Origin, platform::Mutex};

/// Middleware that emits a `DEBUG` event with the target `scopeloom` for each change. The event has
/// the fields `name` and `origin`, and no values unless asked.
///
/// ```
/// use scopeloom::{Atom, middleware::Trace};
///
/// static COUNT: Atom<u32> = Atom::new(|| 0).middleware(|pipeline| {
///     pipeline.add(Trace::new().named("count").with_values());
/// });
/// # assert_eq!(scopeloom::Scope::new().get(&COUNT), 0);
/// ```
pub struct Trace<T, A = T> {
    name: Option<&'static str>,
    describe_value: Option<fn(&T) -> String>,
    describe_action: Option<fn(&A) -> String>,
    /// The action on its way to the reducer.
    action: Mutex<Option<String>>,
}

impl<T, A> Trace<T, A> {
    /// Names the state by its hydration key, or else by the place of its definition.
    pub fn new() -> Self {
        Self { name: None, describe_value: None, describe_action: None, action: Mutex::new(None) }
    }

    /// Names the state `name`.
    #[must_use]
    pub fn named(self, name: &'static str) -> Self {
        Self { name: Some(name), ..self }
    }

    /// For a store: adds the field `action`, with the variant's name and none of its data.
    #[must_use]
    pub fn with_actions(self) -> Self
    where
        A: Debug,
    {
        Self { describe_action: Some(|action| action_name(action)), ..self }
    }

    /// Adds the field `value`. It goes wherever your logs go.
    #[must_use]
    pub fn with_values(self) -> Self
    where
        T: Debug,
    {
        Self { describe_value: Some(|value| format!("{value:?}")), ..self }
    }
}

impl<T, A> Default for Trace<T, A> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Value, A: 'static> Middleware<T, A> for Trace<T, A> {
    fn before(&self, _: &T, input: A) -> Option<A> {
        *self.action.lock() = self.describe_action.map(|describe| describe(&input));
        Some(input)
    }

    fn after(&self, target: &Target<T>, origin: Origin) {
        let action = self.action.lock().take().filter(|_| origin == Origin::Write);
        tracing::debug!(
            target: "scopeloom",
            name = self.name.map_or_else(|| target.name(), str::to_owned),
            ?origin,
            action,
            value = self.describe_value.and_then(|describe| target.peek(describe)),
            "changed"
        );
    }

    fn intercepts(&self) -> bool {
        self.describe_action.is_some()
    }
}

impl<T, A> Debug for Trace<T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trace").field("name", &self.name).finish_non_exhaustive()
    }
}

/// The name that an action's `Debug` output begins with, without its data.
///
/// ```
/// use scopeloom::middleware::action_name;
///
/// assert_eq!(action_name(&Some("secret")), "Some");
/// assert_eq!(action_name(&"secret"), "action");
/// ```
pub fn action_name(action: &dyn Debug) -> String {
    struct Name(String);
    impl Write for Name {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            let end = text.find(|c: char| !c.is_alphanumeric() && c != '_');
            self.0.push_str(&text[..end.unwrap_or(text.len())]);
            // Stops the formatting before it reaches the data.
            end.map_or(Ok(()), |_| Err(fmt::Error))
        }
    }
    let mut name = Name(String::new());
    _ = write!(name, "{action:?}");
    if name.0.starts_with(char::is_uppercase) { name.0 } else { "action".to_owned() }
}
