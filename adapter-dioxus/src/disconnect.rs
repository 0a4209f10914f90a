//! Ending a render whose client has left, without letting Dioxus cache it.
//!
//! Dioxus's incremental cache takes every render that reaches its end, and cancelled loads would get
//! one there with error fallbacks in it. So the loads go on until the render is sure not to.

use std::time::Duration;

use dioxus::{
    CapturedError,
    core::{Runtime, ScopeId, spawn_isomorphic},
};
use dioxus_fullstack_core::FullstackContext;
use scopeloom::adapter::Provider;

/// How long Dioxus gets to drop a render that was streaming.
const GRACE: Duration = Duration::from_secs(1);

pub(crate) fn watch(provider: &Provider, request: &FullstackContext) {
    if provider.is_abandoned() {
        return fail_the_render();
    }
    let Some(mut end) = provider.request_end() else { return };
    let request = request.clone();
    spawn_isomorphic(async move {
        (&mut end).await;
        // Dioxus takes the headers just after its one look at the root's error.
        if request.take_response_headers().is_some() {
            return fail_the_render();
        }
        // Dioxus aborts the render as its stream is dropped. But if the client left before the handler
        // was handed that stream, nothing does, and the only way out is to unwind.
        tokio::time::sleep(GRACE).await;
        if cfg!(panic = "unwind") {
            std::panic::resume_unwind(Box::new(LEFT));
        }
        std::future::pending::<()>().await;
    });
}

const LEFT: &str = "the client left before the page was rendered";

fn fail_the_render() {
    Runtime::current().throw_error(ScopeId::ROOT_ERROR_BOUNDARY, CapturedError::from_display(LEFT));
}
