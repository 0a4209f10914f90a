//! Every handle can be captured in a Leptos view, whose closures are `Send + Sync` on every target.
//! This fails to compile otherwise.

use scopeloom::{
    data::{MutationRun, Mutator, VirtualEnvironment},
    lenses::{OptionalReadLens, Part, ReadLens, ReadRow, Row, Rows},
    middleware::{History, Persistence, Target},
    *,
};

macro_rules! are_portable {
    ($($handle:ty),* $(,)?) => {
        const _: () = {
            const fn is_portable<T: Send + Sync + 'static>() {}
            $(is_portable::<$handle>();)*
        };
    };
}

are_portable!(
    Scope,
    WeakScope,
    RequestGuard,
    RequestCookies,
    Signal<u8>,
    ReadSignal<u8>,
    Computed<u8>,
    WritableComputed<u8>,
    External<u8>,
    Setter<u8>,
    Tracker,
    Notifier,
    Effect,
    EffectGroup,
    Subscription,
    ValueStream<u8>,
    WeakSource<Signal<u8>>,
    Store<u8, u8>,
    Lens<u8>,
    OptionalLens<u8>,
    ReadLens<u8>,
    OptionalReadLens<u8>,
    Row<u8, u8>,
    ReadRow<u8, u8>,
    Rows<Row<u8, u8>>,
    Part<Lens<u8>>,
    Member<'static, AtomFamily<u8, u8>, u8>,
    AsyncValue<u8, u8>,
    Mutator<u8, u8, u8>,
    MutationRun<u8, u8>,
    VirtualEnvironment,
    History<u8>,
    Persistence<u8>,
    Target<u8>,
    Snapshot,
    Error,
);
