//! The handles: signals, computeds, effects, lazy sources, and the contract that they share.

mod computed;
mod effect;
mod external;
mod handle;
mod readable;
mod signal;
#[cfg(feature = "stream")]
mod stream;
mod subscribable;
mod subscriber;
mod weak;

pub use computed::Computed;
pub use effect::{Effect, EffectGroup};
pub use external::{External, Notifier, Tracker};
pub(crate) use handle::graph_handle;
pub use readable::Setter;
pub(crate) use signal::Trigger;
pub use signal::{ReadSignal, Signal};
#[cfg(feature = "stream")]
pub use stream::ValueStream;
pub(crate) use subscribable::{Fallback, same_fallback};
pub use subscribable::{Settable, Subscribable, Subscription, Value};
pub(crate) use subscriber::{Watcher, later, listen, watch};
pub use weak::WeakSource;
