//! The scope, and the handles that are made in one: signals, computeds, effects and lazy sources.

mod address;
mod any_source;
mod computed;
pub(crate) mod context;
mod cookies;
mod effect;
mod events;
mod external;
mod handle;
#[cfg(feature = "inspect")]
mod inspect;
pub(crate) mod panics;
mod readable;
pub(crate) mod reports;
mod request;
mod scope;
mod services;
mod signal;
mod source;
mod spawner;
#[cfg(feature = "stream")]
mod stream;
mod subscribable;
mod subscriber;
mod weak;
mod writable;

pub use address::RequestAddress;
pub(crate) use any_source::{
    AnyArc, AnySource, Fallback, HAS_PLAIN_ATOMS, Seed, Sharing, node_source, same_fallback,
};
pub use computed::Computed;
pub use cookies::RequestCookies;
pub use effect::{Effect, EffectGroup};
pub(crate) use events::{Beneath, Listener, TRANSIENT_MEMBERS};
pub use external::{External, Notifier, Tracker};
pub(crate) use handle::{disposed, graph_handle};
pub use readable::Setter;
pub(crate) use request::CancelTasks;
pub use request::{RequestEnd, RequestGuard};
pub use scope::{Scope, WeakScope};
pub use signal::Trigger;
pub(crate) use signal::{IsPlainValue, IsTrigger};
pub use signal::{ReadSignal, Signal};
pub(crate) use source::required;
pub use source::{Resolver, Source};
pub(crate) use spawner::{Spawner, SpawnerChanged};
#[cfg(feature = "stream")]
pub use stream::ValueStream;
pub use subscribable::{Settable, Subscribable, Subscription, Value};
pub(crate) use subscriber::{Watcher, listen, notify, watch, when_unlocked};
pub(crate) use weak::FindWeak;
pub use weak::WeakSource;
pub use writable::WritableComputed;
