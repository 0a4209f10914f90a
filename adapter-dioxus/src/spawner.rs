//! Running a scope's loads as Dioxus tasks.

use std::future::poll_fn;

use dioxus::{
    core::{Runtime, spawn_forever},
    prelude::CopyValue,
};
use futures_util::StreamExt;
use scopeloom::{BoxFuture, adapter::Provider};

/// The tasks belong to the app's root, since a fork of the scope may outlive the provider.
pub(crate) fn offer(provider: &Provider) {
    // Through a channel, because a write on any thread may start a load.
    let (sender, mut futures) = futures_channel::mpsc::unbounded();
    provider.offer_spawner(move |future| _ = sender.unbounded_send(future));
    // It ends with the current component, which is the provider.
    let mounted = CopyValue::new(());
    spawn_forever(async move {
        while let Some(future) = futures.next().await {
            spawn_forever(in_provider_while(mounted, future));
        }
    });
}

/// Lets a loader see the contexts above the provider.
fn in_provider_while(
    mounted: CopyValue<()>,
    mut future: BoxFuture<()>,
) -> impl Future<Output = ()> {
    poll_fn(move |cx| match mounted.value().try_read().is_ok() {
        true => Runtime::current().in_scope(mounted.origin_scope(), || future.as_mut().poll(cx)),
        false => future.as_mut().poll(cx),
    })
}
