//! The traits that the public types have, which a private field could take away unnoticed.

use std::{
    fmt::Debug,
    panic::{RefUnwindSafe, UnwindSafe},
};

use scopeloom::{adapter::*, data::*, middleware::*, *};

macro_rules! all_have {
    ([$($bounds:tt)*] $($type:ty),* $(,)?) => {
        const _: () = {
            const fn has<T: $($bounds)*>() {}
            $(has::<$type>();)*
        };
    };
}

all_have!([Send + Sync + Debug + 'static]
    Atom<u8>, AtomFamily<u8, u8>, AsyncAtom<u8, u8>, AsyncFamily<u8, u8, u8>, Derived<u8>,
    DerivedFamily<u8, u8>, WritableDerived<u8>, Reducer<u8, u8>, Scoped<u8>, Subscription,
    RequestGuard, ValueStream<u8>, Persist<u8>, Undo<u8>, Trace<u8>, Pipeline<u8>, Provider,
    Binding<u8>, SharedHandles<dyn std::any::Any + Send>,
);

all_have!([Send + Sync + Unpin + Clone + Debug + 'static]
    WeakScope, Effect, EffectGroup, Setter<u8>, Tracker, Notifier, RequestCookies, History<u8>,
    Persistence<u8>, Target<u8>, MemoryStorage, Capture, Member<'static, AtomFamily<u8, u8>, u8>,
);

all_have!([Send + Sync + Unpin + Clone + Debug + Eq + 'static]
    Scope, Signal<u8>, ReadSignal<u8>, Computed<u8>, WritableComputed<u8>, External<u8>, Lens<u8>,
    OptionalLens<u8>, Store<u8, u8>, AsyncValue<u8, u8>, AsyncState<u8, u8>, Snapshot, ErrorKind,
    Origin,
);

all_have!([Send + Sync + Clone + Eq + std::error::Error + 'static] Error, LoadError<u8>, Removed);

all_have!([UnwindSafe + RefUnwindSafe] Scope, WeakScope, Signal<u8>, Computed<u8>, AsyncValue<u8, u8>, Effect, Error, Provider);

all_have!([Send + Sync + Debug + 'static] Mutation<u8, u8, u8>, MutationRun<u8, u8>, VirtualEnvironment, CacheDefaults);

all_have!([Send + Sync + Unpin + Clone + Debug + Eq + 'static]
    Mutator<u8, u8, u8>, MutationState<u8, u8>, LoadStatus<u8, u8>, Pages<u8, u8>,
);
