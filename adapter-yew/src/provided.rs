//! What a provider puts in the context for the hooks beneath it.

use std::{any::Any, cell::Cell, rc::Rc};

use scopeloom::{
    Scope,
    adapter::{Provider, SharedHandles},
};
use yew::scheduler::{self, Runnable};

/// Yew has no native renderer but the server's.
pub(crate) const ON_SERVER: bool =
    !cfg!(target_arch = "wasm32") || (cfg!(feature = "ssr") && !cfg!(feature = "csr"));

/// What comes before the JSON in the provider's prepared state.
const PREFIX: &str = ";";

/// Hooks hold it, so the scope outlives their unmounting.
pub(crate) struct Provided {
    pub(crate) provider: Provider,
    pub(crate) shared: SharedHandles<dyn Any>,
    /// False once no component beneath can be waiting to hydrate.
    pub(crate) may_hydrate: Cell<bool>,
    /// The state has been rewound for a component that hydrates late.
    pub(crate) is_rewound_late: Cell<bool>,
}

impl PartialEq for Provided {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Provided {
    /// `prepared` is what `prepare` gave on the server, if the provider is hydrating.
    pub(crate) fn new(scope: Option<Scope>, prepared: Option<&str>) -> Rc<Self> {
        scopeloom_browser::offer_environment();
        scopeloom::adapter::offer_after_update(after_update);
        let provider = match prepared {
            _ if ON_SERVER => {
                Provider::server(scope).unwrap_or_else(|error| panic!("ScopeProvider: {error}"))
            }
            None => Provider::client(scope),
            Some(_) if !cfg!(feature = "hydration") => {
                panic!("enable the feature `hydration` of scopeloom-yew along with that of yew")
            }
            Some(prepared) => Provider::hydrating(scope, Some(prepared.trim_start_matches(PREFIX))),
        };
        // On the server a suspended component drives the loads, which no other thread could.
        #[cfg(target_arch = "wasm32")]
        provider.offer_spawner(yew::platform::spawn_local);
        Rc::new(Self {
            provider,
            shared: SharedHandles::default(),
            may_hydrate: Cell::new(prepared.is_some()),
            is_rewound_late: Cell::new(false),
        })
    }

    /// Yew writes this into `<script>` unescaped, which the capture is safe for.
    pub(crate) fn prepare(&self) -> String {
        PREFIX.to_owned() + &self.provider.capture().to_json()
    }

    pub(crate) fn resume(&self) {
        if cfg!(feature = "hydration") {
            self.is_rewound_late.set(false);
            self.provider.resume();
        }
    }
}

/// Yew lets the browser run in the middle of a long update. What is pushed waits for the new components.
fn after_update(job: fn()) {
    struct Job(fn());
    impl Runnable for Job {
        fn run(self: Box<Self>) {
            (self.0)();
        }
    }
    scopeloom_browser::after_microtasks(move || scheduler::push(Box::new(Job(job))));
}
