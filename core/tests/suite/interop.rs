use futures::{
    StreamExt,
    channel::mpsc,
    executor::{LocalPool, block_on},
};
use scopeloom::{Scope, Subscribable};

use crate::support::{Log, pump};

#[test]
fn a_stream_is_polled_only_while_it_is_observed() {
    let (scope, seen) = (Scope::new(), Log::new());
    let (sender, receiver) = mpsc::unbounded();
    let latest = scope.readable_from_stream(0, receiver);
    let watch = latest.watch(seen.recorder());
    for value in [1, 2] {
        sender.unbounded_send(value).unwrap();
        assert!(pump(&scope));
    }
    drop(watch);
    sender.unbounded_send(3).unwrap();
    pump(&scope);
    assert_eq!((seen.take(), sender.len(), latest.get()), (vec![0, 1, 2], 1, 3));
    drop(latest);
    assert!(sender.is_closed());
}

#[test]
fn an_endless_stream_does_not_hold_the_thread() {
    let scope = Scope::new();
    assert!(scope.readable_from_stream(0, futures::stream::iter(1..)).get() > 0);
}

#[test]
fn a_slow_consumer_gets_the_latest_and_the_stream_ends_with_the_scope() {
    let scope = Scope::new();
    let count = scope.signal(0);
    let mut stream = count.to_stream();
    (1..=1000).for_each(|value| count.set(value));
    assert_eq!(LocalPool::new().run_until(stream.next()), Some(1000));
    count.set(-1);
    drop(scope);
    assert_eq!(block_on(stream.collect::<Vec<_>>()), [-1]);
}
