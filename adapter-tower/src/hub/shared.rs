//! How a request gets a shared value: from the cache, or by a load that belongs to no request.

use std::{
    future::{pending, poll_fn, ready},
    pin::pin,
    sync::{Arc, Mutex, OnceLock, Weak},
};

use futures_util::future::{Either, select};
use scopeloom::{
    BoxFuture, RequestGuard, Scope,
    adapter::{SharedCache, SharedLoad, SharedResult, provide_shared_cache},
};
use tokio::{sync::watch, time::sleep};

use super::{Hub, cache::Lookup, link::CatchUp, lock, table::Id};

pub(super) fn serve(hub: &Hub, scope: &Scope, template: Option<Scope>) {
    scope.provide(hub.clone());
    let (catch_up, workshop) = (OnceLock::new(), Mutex::default());
    let request = ForRequest { hub: hub.clone(), template, catch_up, workshop };
    provide_shared_cache(scope, Service(Arc::new(request)));
}

struct Service(Arc<ForRequest>);

/// One request's way to the shared values.
struct ForRequest {
    hub: Hub,
    template: Option<Scope>,
    /// With Redis, a request's first shared value waits until this process has heard what the others have
    /// announced. The request may come from a page that one of them has told already.
    catch_up: OnceLock<Option<CatchUp>>,
    /// The loads that one request starts have one scope, so that a batched family makes one call.
    workshop: Mutex<Weak<Workshop>>,
}

/// A scope that is no visitor's, for as long as loads run in it.
struct Workshop {
    scope: Scope,
    guard: RequestGuard,
    /// What it has loaded on the way may be out of date once this has changed.
    version: u64,
}

impl SharedCache for Service {
    fn get(&self, load: SharedLoad) -> BoxFuture<Option<SharedResult>> {
        let catch_up = self.0.catch_up.get_or_init(|| self.0.hub.0.catch_up());
        let Some(catch_up) = catch_up.clone().filter(|catch_up| !catch_up.is_done()) else {
            return self.0.join_or_start(load);
        };
        let request = self.0.clone();
        Box::pin(async move {
            catch_up.wait().await;
            request.join_or_start(load).await
        })
    }
}

impl ForRequest {
    fn join_or_start(&self, load: SharedLoad) -> BoxFuture<Option<SharedResult>> {
        if let (Some(link), Some(Some(catch_up))) = (self.hub.0.link.get(), self.catch_up.get()) {
            link.go_ahead(catch_up);
        }
        let mut landing = match self.hub.0.cache.look_up(self.template.clone(), &load) {
            Lookup::Kept(result) => return Box::pin(ready(Some(result))),
            Lookup::Loading(landing) => landing,
            Lookup::Missing(id, sender) => {
                let (landing, running) =
                    (sender.subscribe(), Running { hub: self.hub.clone(), id, sender });
                // On a task of its own, it has no request's context, and outlives the first to ask.
                tokio::spawn(running.run(load, self.workshop()));
                landing
            }
        };
        Box::pin(async move { landing.wait_for(Option::is_some).await.ok()?.clone() })
    }

    fn workshop(&self) -> Arc<Workshop> {
        let (mut last, version) = (lock(&self.workshop), self.hub.0.cache.version());
        last.upgrade().filter(|last| last.version == version).unwrap_or_else(|| {
            let scope =
                self.template.as_ref().map_or_else(Scope::for_request, Scope::fork_for_request);
            serve(&self.hub, &scope, self.template.clone());
            let workshop = Arc::new(Workshop { guard: scope.guard(), scope, version });
            *last = Arc::downgrade(&workshop);
            workshop
        })
    }
}

/// A load that the cache lists. Dropping this unlists it, so that no request joins one that has panicked.
struct Running {
    hub: Hub,
    id: Id,
    sender: watch::Sender<Option<SharedResult>>,
}

impl Running {
    /// Runs the loader until it lands, or until it is neither listed nor awaited by any request.
    async fn run(self, load: SharedLoad, workshop: Arc<Workshop>) {
        let (Workshop { scope, guard, .. }, cache) = (&*workshop, &self.hub.0.cache);
        let time_limit = load.time_limit();
        let unlist_when_late = async {
            if let Some(limit) = time_limit {
                sleep(limit).await;
                cache.unlist(self.id);
            }
            pending::<()>().await;
        };
        let (unlist_when_late, unwanted) = (pin!(unlist_when_late), pin!(self.sender.closed()));
        let mut loading = guard.run(|| load.start(scope));
        let result = poll_fn(|cx| guard.run(|| loading.as_mut().poll(cx)));
        if let Either::Left((result, _)) = select(result, select(unlist_when_late, unwanted)).await
        {
            // First, so that a request that follows one with this result does not join this load.
            match guard.run(|| self.hub.0.weighers.weigh(&result)) {
                Some(bytes) => cache.keep(self.id, &result, bytes),
                None => cache.unlist(self.id),
            }
            self.sender.send_replace(Some(result));
        }
        guard.run(|| drop(loading));
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.hub.0.cache.unlist(self.id);
    }
}
