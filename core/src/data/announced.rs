//! Changes that the server announces, which are often the echo of this scope's own mutation.

use std::time::Duration;

use super::client::Client;
use crate::{
    Scope,
    hydration::fingerprint,
    probe::{self, Happening},
};

/// How long an announcement waits for the answer to a run.
const LONGEST_WAIT: Duration = Duration::from_millis(500);

/// [Invalidates a tag](Scope::invalidate_tag) that the server has announced.
///
/// A server announces a change before it answers the request that made it. So while a run that invalidates
/// `tag` awaits its answer, this waits too, for at most half a second, and one refetch serves both.
///
/// ```
/// scopeloom::adapter::invalidate_announced(&scopeloom::Scope::new(), "posts");
/// ```
pub fn invalidate_announced(scope: &Scope, tag: &str) {
    let (_entry, client) = (scope.enter(), Client::of(scope));
    let runs = client.state.with(|state| Vec::from_iter(state.sent.values().cloned()));
    if !runs.iter().any(|tags| tags().iter().any(|it| it == tag)) {
        return invalidate(scope, tag);
    }
    let (hash, number) = (fingerprint(tag), client.loads.number());
    if client.state.with(|state| *state.announced.entry(hash).or_insert(number)) == number {
        let (timer, tag) = (client.clock.sleep(LONGEST_WAIT), tag.to_owned());
        scope.spawn(async move {
            timer.await;
            let _entry = client.scope().enter();
            if client.state.with(|state| state.announced.get(&hash) == Some(&number)) {
                invalidate(client.scope(), &tag);
            }
        });
    }
}

fn invalidate(scope: &Scope, tag: &str) {
    let _span = probe::during(&scope.graph, || Happening::Announced);
    scope.invalidate_tag(tag);
}
