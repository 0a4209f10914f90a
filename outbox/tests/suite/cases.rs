//! One case at a time.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use scopeloom::{ErrorKind, Scope, Subscribable, adapter::Provider};
use scopeloom_outbox::{MAX_CHANGES, Outbox};

use crate::{CHANGES, Change, ITEMS, LOAD, USER, World, add, define, rename, titles};

const NONE: [&str; 0] = [];
const SECOND: Duration = Duration::from_secs(1);

#[test]
fn a_change_shows_through_several_reloads_and_is_sent_once_the_network_is_back() {
    let world = World::new();
    let mut tab = world.tab();
    world.time.set_online(false);
    CHANGES.add(&tab, add(-1, "tea")).unwrap();
    assert_eq!((titles(&tab), tab.get(&CHANGES).is_stalled()), (vec!["tea".into()], true));
    for _ in 0..3 {
        tab = world.tab();
        // As a page from a cache would have.
        tab.resolve(&ITEMS).set(Vec::new());
        assert_eq!((titles(&tab), world.requests()), (vec!["tea".into()], 0));
    }
    world.time.set_online(true);
    world.answer();
    world.time.advance(60 * SECOND);
    assert_eq!(
        (titles(&tab), world.requests(), tab.get(&CHANGES).waiting()),
        (vec!["tea".into()], 0, 0)
    );
}

#[test]
fn a_reload_while_the_request_is_in_flight_sends_it_again_with_its_key() {
    let world = World::new();
    let tab = world.tab();
    CHANGES.add(&tab, add(-1, "tea")).unwrap();
    let first = world.request();
    world.data().handle(&first).unwrap();
    drop(tab);
    let tab = world.tab();
    assert_eq!(world.data().requests[0].key, first.key);
    world.answer();
    world.time.advance(LOAD);
    assert_eq!((titles(&tab), world.data().log.len()), (vec!["tea".into()], 1));
}

#[test]
fn the_order_holds_through_focus_and_online_and_a_change_added_during_the_replay() {
    let world = World::new();
    let tab = world.tab();
    world.time.set_online(false);
    [add(-1, "a"), add(-2, "b")].into_iter().for_each(|change| CHANGES.add(&tab, change).unwrap());
    world.time.set_visible(false);
    world.time.set_online(true);
    world.time.set_visible(true);
    CHANGES.add(&tab, add(-3, "c")).unwrap();
    for title in ["a", "b", "c"] {
        assert_eq!((world.requests(), world.answer().title()), (1, title));
    }
}

#[test]
fn two_tabs_both_add_and_show_and_one_sends_until_it_is_closed() {
    let world = World::new();
    let (one, other) = (world.tab(), world.tab());
    CHANGES.add(&one, add(-1, "a")).unwrap();
    world.time.run();
    CHANGES.add(&other, add(-2, "b")).unwrap();
    assert_eq!(world.requests(), 1);
    assert_eq!([titles(&one), titles(&other)], [["a", "b"]; 2]);
    world.answer();
    drop((one, world.request()));
    assert_eq!((world.requests(), world.answer()), (1, add(-2, "b")));
    world.time.advance(SECOND);
    assert_eq!((titles(&other), other.get(&CHANGES).waiting()), (vec!["a".into(), "b".into()], 0));
}

#[test]
fn a_failing_server_and_a_request_that_hangs_are_tried_again_with_backoff() {
    let world = World::new();
    let tab = world.tab();
    CHANGES.add(&tab, add(-1, "tea")).unwrap();
    for seconds in [1, 2, 4, 8, 16, 30, 30] {
        world.request().answer.send(Err(500)).unwrap();
        world.time.advance(seconds * SECOND - LOAD);
        assert_eq!(
            (world.requests(), titles(&tab), tab.get(&CHANGES).is_stalled()),
            (0, vec!["tea".into()], true)
        );
        world.time.advance(LOAD);
    }
    let _hung = world.request();
    world.time.advance(30 * SECOND);
    world.time.set_visible(false);
    world.answer();
    assert!(!tab.get(&CHANGES).is_stalled());
}

#[test]
fn a_refusal_is_rolled_back_and_stays_reported_with_its_input_and_the_queue_moves_on() {
    let world = World::new();
    let (tab, other) = (world.tab(), world.tab());
    [add(-1, "!rude"), add(-2, "tea")]
        .into_iter()
        .for_each(|change| CHANGES.add(&tab, change).unwrap());
    world.answer();
    assert_eq!([titles(&tab), titles(&other)], [["tea"]; 2]);
    world.answer();
    drop(tab);
    let later = world.tab();
    let refusal = later.get(&CHANGES).refusals()[0].clone();
    assert_eq!((refusal.change(), refusal.error()), (Some(&add(-1, "!rude")), Some(&422)));
    assert_eq!(other.get(&CHANGES).refusals(), std::slice::from_ref(&refusal));
    CHANGES.dismiss(&later, &refusal);
    assert_eq!((world.requests(), other.get(&CHANGES).refusals().len()), (0, 0));
}

#[test]
fn an_edit_of_an_item_made_offline_has_the_servers_id_after_a_reload_and_never_flickers() {
    for reloads in [false, true] {
        let world = World::new();
        let mut tab = world.tab();
        [add(-1, "tea"), rename(-1, "milk")]
            .into_iter()
            .for_each(|change| CHANGES.add(&tab, change).unwrap());
        let seen = Arc::new(Mutex::new(Vec::new()));
        let noted = seen.clone();
        let _reader = tab.resolve(&ITEMS).watch(move |items| {
            noted.lock().unwrap().push(items.value().unwrap()[0].title.clone())
        });
        world.answer();
        assert_eq!(world.requests(), 1, "the next goes before the refetch has landed");
        if reloads {
            drop((tab, world.request()));
            tab = world.tab();
        }
        world.time.advance(SECOND);
        assert_eq!(
            (titles(&tab), CHANGES.waiting(&tab)),
            (vec!["milk".into()], vec![rename(1, "milk")])
        );
        assert_eq!(world.answer(), rename(1, "milk"));
        world.time.advance(SECOND);
        assert!(seen.lock().unwrap().iter().all(|title| title == "milk"), "{seen:?}");

        world.time.advance(25 * 60 * 60 * SECOND);
        world.tab();
        assert_eq!(world.storage.entries(), []);
    }
}

#[test]
fn a_change_waits_for_its_own_user_and_goes_with_their_logout() {
    let world = World::new();
    let tab = world.tab();
    let turn_to = |user: &str| {
        world.data().session = Some(user.to_owned());
        tab.set(&USER, Some(user.to_owned()));
        world.time.advance(SECOND);
        (tab.get(&CHANGES).waiting(), titles(&tab).len(), world.requests())
    };
    CHANGES.add(&tab, add(-1, "tea")).unwrap();
    world.data().session = None;
    world.answer();
    assert_eq!((tab.get(&USER), tab.get(&CHANGES).refusals().len()), (None, 0));
    assert_eq!(turn_to("bob"), (0, 0, 0));
    tab.reset_all();
    assert_eq!(turn_to("ada"), (1, 1, 1));

    tab.reset_all();
    assert_eq!(tab.get(&CHANGES).waiting(), 0);
    world.answer();
    assert_eq!(world.storage.entries(), []);
}

#[test]
fn what_cannot_be_stored_is_refused_at_once_and_does_not_show() {
    let world = World::new();
    let tab = world.tab();
    world.storage.set_full(true);
    assert_eq!(CHANGES.add(&tab, add(-1, "tea")).unwrap_err().kind(), ErrorKind::Storage);
    assert_eq!((titles(&tab), world.requests()), (NONE.map(String::from).to_vec(), 0));
    assert_eq!(
        CHANGES.add(&Scope::for_request(), add(-1, "tea")).unwrap_err().kind(),
        ErrorKind::Unsupported
    );

    static PLAIN: Outbox<u8, (), ()> =
        Outbox::new("plain", |outbox| _ = outbox.send(|_, _, _| async { Ok(()) }, |()| true));
    world.storage.set_full(false);
    (0..MAX_CHANGES).for_each(|_| PLAIN.add(&tab, 0).unwrap());
    assert_eq!(PLAIN.add(&tab, 0).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn a_refusal_that_does_not_fit_in_storage_is_still_reported_and_not_sent_again() {
    let world = World::new();
    let tab = world.tab();
    [add(-1, "!a"), add(-2, "!b")]
        .into_iter()
        .for_each(|change| CHANGES.add(&tab, change).unwrap());
    world.storage.set_full(true);
    assert_eq!([world.answer(), world.answer()], [add(-1, "!a"), add(-2, "!b")]);
    assert_eq!((tab.get(&CHANGES).refusals().len(), world.requests()), (2, 0));
}

#[test]
fn after_a_deploy_a_change_is_migrated_or_reported_and_a_later_versions_waits() {
    static OLD: Outbox<String, (), u16> = Outbox::new("list", |outbox| {
        outbox.send(|_, _, _| async { Err(503) }, |_| true).per_user_of(&USER);
    });
    static MIGRATING: Outbox<Change, i64, u16> = Outbox::new("list", |outbox| {
        define(outbox.version(2).migrate(1, |title: String| add(-1, &title)));
    });
    let world = World::new();
    OLD.add(&world.bare_tab(), "tea".to_owned()).unwrap();
    let careless = world.tab();
    assert_eq!(careless.get(&CHANGES).refusals()[0].json(), "\"tea\"");
    drop(careless);

    let new = world.bare_tab();
    assert_eq!(MIGRATING.waiting(&new), [add(-1, "tea")]);
    MIGRATING.add(&new, add(-2, "milk")).unwrap();
    world.answer();
    drop((new, world.request()));
    let stale = world.tab();
    CHANGES.add(&stale, add(-3, "later")).unwrap();
    assert_eq!(
        (world.requests(), stale.get(&CHANGES).waiting(), stale.get(&CHANGES).is_stalled()),
        (0, 2, true)
    );
    let kinds = Vec::from_iter(world.errors.lock().unwrap().iter().map(scopeloom::Error::kind));
    assert_eq!(kinds, [ErrorKind::Decode, ErrorKind::NewerVersion]);
}

#[test]
fn the_checked_in_sample_opens_and_is_what_is_written() {
    let world = World::new();
    let sample = Vec::from_iter(
        include_str!("../samples/outbox-v1.txt").lines().filter_map(|line| line.split_once(' ')),
    );
    sample.iter().for_each(|(key, text)| world.storage.insert(key, text));
    let tab = world.tab();
    assert_eq!(CHANGES.waiting(&tab), [rename(41, "milk")]);
    assert_eq!(tab.get(&CHANGES).refusals()[0].change(), Some(&add(-2, "!rude")));
    assert!(sample[1].0.ends_with(&world.request().key));

    let fresh = World::new();
    CHANGES.add(&fresh.tab(), rename(-1, "milk")).unwrap();
    let (key, text) = &fresh.storage.entries()[0];
    assert_eq!(
        (key.split('.').count(), text.as_str()),
        (sample[1].0.split('.').count(), sample[1].1)
    );
}

#[test]
fn a_page_hydrates_with_no_change_and_then_shows_them() {
    let world = World::new();
    CHANGES.add(&world.tab(), add(-1, "tea")).unwrap();
    let server = Scope::for_request();
    server.set(&USER, Some("ada".to_owned()));
    let (page, tab) =
        (Provider::server(Some(server)).unwrap().capture().to_json(), world.template.fork());
    world.storage.install(&tab);
    let provider = Provider::hydrating(Some(tab.clone()), Some(&page));
    assert_eq!((tab.get(&CHANGES).waiting(), CHANGES.waiting(&tab).len()), (0, 0));
    provider.resume();
    assert_eq!(tab.get(&CHANGES).waiting(), 1);
    world.time.advance(SECOND);
    assert_eq!(titles(&tab), ["tea"]);
}

#[test]
fn a_storage_that_is_full_drains() {
    let world = World::new();
    let tab = world.tab();
    CHANGES.add(&tab, add(-1, "tea")).and(CHANGES.add(&tab, rename(-1, "milk"))).unwrap();
    world.storage.set_full(true);
    assert_eq!([world.answer(), world.answer()], [add(-1, "tea"), rename(1, "milk")]);
    assert_eq!(world.storage.entries(), []);
}

#[test]
fn a_guests_change_outlasts_a_users_logout() {
    let world = World::new();
    world.data().session = None;
    let tab = world.tab();
    world.time.set_online(false);
    CHANGES.add(&tab, add(-1, "tea")).unwrap();
    tab.set(&USER, Some("ada".to_owned()));
    world.time.run();
    tab.reset_all();
    world.time.set_online(true);
    assert_eq!(world.answer(), add(-1, "tea"));
}

#[test]
fn a_change_that_is_refused_or_given_up_takes_those_that_use_its_item_with_it() {
    for is_given_up in [false, true] {
        let world = World::new();
        let (tab, other) = (world.tab(), world.tab());
        let changes = [add(-1, "!rude"), rename(-1, "polite"), add(-2, "tea")];
        changes.iter().for_each(|change| CHANGES.add(&tab, change.clone()).unwrap());
        if is_given_up {
            world.request().answer.send(Err(500)).unwrap();
            world.time.run();
            CHANGES.give_up(&other, |change| *change == changes[0]);
        } else {
            world.answer();
        }
        assert_eq!(world.answer(), changes[2]);
        for tab in [tab, other] {
            let status = tab.get(&CHANGES);
            let refused = Vec::from_iter(status.refusals().iter().filter_map(|it| it.change()));
            assert_eq!(
                (refused, titles(&tab)),
                (vec![&changes[0], &changes[1]], vec!["tea".into()])
            );
        }
    }
}

#[test]
fn a_change_that_is_given_up_during_a_try_that_succeeds_shows_and_is_no_refusal() {
    let world = World::new();
    let tab = world.tab();
    CHANGES.add(&tab, add(-1, "tea")).unwrap();
    assert_eq!(world.requests(), 1);
    CHANGES.give_up(&tab, |_| true);
    world.answer();
    world.time.advance(LOAD);
    assert_eq!((titles(&tab), tab.get(&CHANGES).refusals().len()), (vec!["tea".into()], 0));
    assert_eq!(tab.get(&ITEMS).value().unwrap()[0].id, 1);
}

#[test]
fn a_change_that_gets_its_id_stays_beneath_later_ones_and_succeeds_with_that_id() {
    static DONE: Mutex<Vec<Change>> = Mutex::new(Vec::new());
    static NOTED: Outbox<Change, i64, u16> = Outbox::new("noted", |outbox| {
        define(outbox);
        outbox.on_success(|_, change, _| DONE.lock().unwrap().push(change.clone()));
    });
    let world = World::new();
    let tab = world.bare_tab();
    world.time.advance(LOAD);
    // The last names the item by the id that it is about to get, as one of all items would.
    for change in [add(-1, "tea"), rename(-1, "first"), rename(1, "last")] {
        NOTED.add(&tab, change).unwrap();
    }
    for _ in 0..3 {
        world.answer();
        world.time.advance(LOAD);
        assert_eq!(titles(&tab), ["last"]);
    }
    assert_eq!(*DONE.lock().unwrap(), [add(-1, "tea"), rename(1, "first"), rename(1, "last")]);
}

#[test]
fn no_refetch_goes_out_beside_the_making_of_an_item() {
    let world = World::new();
    let tab = world.tab();
    (1..=3).for_each(|id| CHANGES.add(&tab, add(-id, "tea")).unwrap());
    let loads = [(); 3].map(|()| (world.answer(), world.data().loads).1);
    assert_eq!(loads, [1, 1, 2]);
}

#[test]
fn a_long_queue_shares_its_refetches_and_shows_every_change_throughout() {
    let world = World::new();
    let (tab, other) = (world.tab(), world.tab());
    let all = Vec::from_iter((1..=300).map(|number| number.to_string()));
    (1..).zip(&all).for_each(|(id, title)| CHANGES.add(&tab, add(-id, title)).unwrap());
    let is_confirmed = |tab: &Scope, at: usize| tab.get(&ITEMS).value().unwrap()[at].id > 0;
    for at in 0..all.len() {
        world.answer();
        world.time.advance(2 * LOAD);
        assert_eq!((titles(&tab), titles(&other)), (all.clone(), all.clone()));
        if at == 2 {
            // A queue that stalls holds nothing back.
            assert!(!is_confirmed(&tab, at));
            drop(world.request());
            world.time.advance(2 * SECOND);
            assert!(is_confirmed(&tab, at) || is_confirmed(&other, at));
        }
    }
    assert!(is_confirmed(&tab, 299) && is_confirmed(&other, 299));
    let loads = world.data().loads;
    assert!(loads < 2 * 70, "two tabs made {loads} loads");
}
