//! How a layer further up steers an async value, whatever its types.

use std::{
    any::Any,
    sync::{Arc, MutexGuard, Weak},
    task::{Context, Poll},
};

use super::{purpose::Awaited, registry::KeptValue};
use crate::{BoxFuture, MaybeSend, MaybeSendSync, graph::Handle, platform::Mutex};

/// Decides when one async value loads. With it, a load starts when the value is looked at, and not as
/// soon as an input changes. All but the future of `supervise` is called under the scope's lock.
pub(crate) trait Control: MaybeSendSync {
    /// Called before the first attempt is made.
    fn attach(&self, load: Weak<dyn Controlled>);
    /// Called once the value exists.
    fn begin(self: Arc<Self>, value: KeptValue);
    /// Has whoever is reading the value count as its reader.
    fn track(&self);
    /// Called before a look, for what has been put off until then.
    fn catch_up(&self);
    /// Whether a transition can leave it out, since nothing would show it.
    fn is_dormant(&self) -> bool;
    /// Whether a failed refresh goes on showing the last value.
    fn keeps_value(&self) -> bool;
    /// Gives the future of a new attempt, which does `work` and lands it, or ends without.
    fn supervise(self: Arc<Self>, run: Arc<Run>, work: Box<dyn Work>) -> BoxFuture<()>;
    /// Called for an attempt whose result has come from a server.
    fn adopt(&self, run: &Run);
    /// Hears the scope's events, and each `Notice`.
    fn on_event(self: Arc<Self>, event: &mut dyn Any);
    /// Milliseconds since 1970.
    fn now(&self) -> u64;
}

/// What an async value tells its control.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Notice {
    Written,
    Invalidated,
    /// A reader is about to come.
    Wanted,
    /// The next reader is to refresh nothing, as when a transition has started the load for it.
    Preloaded,
    /// Its family has let go of it.
    Removed,
}

/// An async value, as its control sees it.
pub(crate) trait Controlled: MaybeSendSync {
    /// That of the last attempt that was made. An input may have changed since.
    fn latest_run(&self) -> Option<Arc<Run>>;
    /// Where it was defined.
    #[cfg_attr(not(feature = "persist"), allow(dead_code))]
    fn origin(&self) -> &'static std::panic::Location<'static>;
    /// Brings the attempt up to date.
    fn look(&self);
    /// Brings the attempt up to date, and starts it.
    fn start_current(&self) -> Option<Arc<Run>>;
    /// Has the next look at the value load it again.
    fn load_at_next_look(&self);
    /// Has it count as out of date. A load under way is dropped at the next look, unless too many have been.
    fn invalidate(&self);
    /// As `invalidate`, and drops that load now in any case.
    fn start_over(&self);
    /// Drops the latest attempt's future.
    fn cancel(&self);
    /// Whether the latest attempt is held back, as for a server to send its result.
    fn is_held(&self) -> bool;
    /// Tells of a change to the latest run.
    fn show_progress(&self);
    /// The signals that the loader rests on, less those that only trigger it.
    fn input_signals(&self) -> Vec<Handle>;
    /// The values that the loader waits for.
    fn awaited(&self) -> Vec<Arc<Awaited>>;
    /// Whether the latest attempt has failed with an error that passes `test`.
    fn has_error(&self, test: &dyn Fn(&dyn Any) -> bool) -> bool;
    /// Whether it has a value for its current inputs.
    fn has_value(&self) -> bool;
    /// The JSON of its newest result that is a value, if it has a hydration key.
    #[cfg_attr(not(feature = "persist"), allow(dead_code))]
    fn value_text(&self) -> Option<String>;
    /// Takes the JSON of a result from elsewhere. False for text that is no value.
    fn take_text(&self, text: &str, age: Age, place: Place) -> bool;
}

/// Where a value from elsewhere goes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Place {
    /// It is shown until the load under way lands.
    Meanwhile,
    /// It ends that load.
    Instead,
}

/// A loader's future and its result.
pub(crate) trait Work: MaybeSend {
    /// Ready with false if it will never have a result.
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<bool>;
    fn error(&self) -> Option<&dyn Any>;
    /// Drops the future, and takes `error`, which is of the loader's type, as its result.
    fn fail(&mut self, error: Box<dyn Any>);
    fn land(&mut self);
}

/// When a value's load began and landed, in milliseconds since 1970.
#[derive(Clone, Copy)]
pub(crate) struct Age {
    pub(crate) began: u64,
    pub(crate) landed: u64,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Stage {
    #[default]
    NotStarted,
    Loading,
    /// Until the network is back.
    Paused,
    Loaded,
    Failed,
    /// It has panicked or been cancelled.
    Abandoned,
}

impl Stage {
    pub(crate) fn has_ended(self) -> bool {
        matches!(self, Self::Loaded | Self::Failed | Self::Abandoned)
    }
}

/// Which pages of a list an attempt is to load.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct PageRequest {
    /// Those that it has are taken as they are.
    pub(crate) keeps_loaded: bool,
    pub(crate) more: Option<End>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum End {
    Front,
    Back,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Progress {
    pub(crate) stage: Stage,
    /// Counts a value's attempts, from 1.
    pub(crate) generation: u64,
    /// The generation that the newest value is of: this attempt's own, or the one from before it.
    pub(crate) data_generation: u64,
    /// Of that value. Only a control knows the time.
    pub(crate) age: Option<Age>,
    /// When this attempt's own load began.
    pub(crate) began: Option<u64>,
    /// How many loads in a row, just before this one, were dropped on their way.
    pub(crate) dropped: u8,
    /// It has been invalidated, and may land all the same. Another load then follows.
    pub(crate) is_outdated: bool,
    /// In a row, with those of the attempts that this one retries.
    pub(crate) failures: u32,
    pub(crate) pages: PageRequest,
    pub(crate) is_servers: bool,
    /// Since the attempt before it an input may have changed, or the value was invalidated or written.
    pub(crate) follows_a_change: bool,
    pub(crate) is_poll: bool,
}

/// All that is known of an attempt but its result.
#[derive(Default)]
pub(crate) struct Run(Mutex<Progress>);

impl Run {
    pub(crate) fn get(&self) -> Progress {
        *self.0.lock()
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, Progress> {
        self.0.lock()
    }
}
