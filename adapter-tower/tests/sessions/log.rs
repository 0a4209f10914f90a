//! What sessions write to the server's log.

use std::sync::{Arc, Mutex};

use tracing::{Event, Level, Metadata, Subscriber, span};

use crate::site::{Browser, in_memory};

/// Notes where each warning and error comes from.
#[derive(Clone, Default)]
struct Warnings(Arc<Mutex<Vec<&'static str>>>);

impl Subscriber for Warnings {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        *metadata.level() <= Level::WARN
    }

    fn event(&self, event: &Event<'_>) {
        self.0.lock().unwrap().push(event.metadata().name());
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}

#[tokio::test(start_paused = true)]
async fn an_ordinary_visit_logs_no_warning() {
    let warnings = Warnings::default();
    let _listening = tracing::subscriber::set_default(warnings.clone());
    let (site, ada) = (in_memory(), Browser::default());
    for steps in ["nothing", "cart,own", "cart=tea", "name=ada,cycle", "name", "log-out"] {
        ada.ok(&site, steps).await;
        assert_eq!(*warnings.0.lock().unwrap(), [""; 0], "{steps}");
    }
}
