//! Leptos asks for `Send + Sync` of what a view captures, in the browser too. Where there are threads
//! every handle is that by its contents. Where there are none, it is declared here.

// All but these are `Send + Sync` by themselves on every target.
scopeloom_graph::thread_safe_without_threads! {
    [T] crate::Lens<T>;
    [T] crate::OptionalLens<T>;
    [T] crate::lenses::ReadLens<T>;
    [T] crate::lenses::OptionalReadLens<T>;
    [T, K] crate::lenses::Row<T, K>;
    [T, K] crate::lenses::ReadRow<T, K>;
    [L] crate::lenses::Part<L>;
    [T] crate::WritableComputed<T>;
    [T] crate::External<T>;
    [S, A] crate::Store<S, A>;
    [T, E] crate::AsyncValue<T, E>;
    [S] crate::WeakSource<S>;
    [] crate::Subscription;
    [] crate::RequestCookies;
    [T] crate::middleware::History<T>;
    [T] crate::middleware::Target<T>;
    [I, T, E] crate::data::Mutator<I, T, E>;
    [T, E] crate::data::MutationRun<T, E>;
    [] crate::data::VirtualEnvironment;
}

#[cfg(feature = "persist")]
scopeloom_graph::thread_safe_without_threads! {
    [T] crate::middleware::Persistence<T>;
}

#[cfg(feature = "stream")]
scopeloom_graph::thread_safe_without_threads! {
    [T] crate::ValueStream<T>;
}
