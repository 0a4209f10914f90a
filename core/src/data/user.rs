//! Following the [`CurrentUser`], so that nobody is shown what was loaded for another.
//!
//! | the user | all values, but for those that say who the user is |
//! |---|---|
//! | leaves, with or without a logout | are cleared |
//! | signs in after that | are cleared, since they may have gone out with the last user's cookie |
//! | signs in, and was a guest from the start | are invalidated; or cleared, if they are stored for each user |

use std::{any::Any, sync::Arc};

use crate::{
    MaybeSendSync, Scope, Snapshot,
    definitions::{Identity, Reset},
    graph::{self, Guarded},
    loading::{Event, Loads, Record, SignedIn},
    persistence::{CurrentUser, USERS},
    platform::{Finally, OnceLock},
    probe::{self, Happening},
    reactive::{Listener, Trigger, Watcher},
};

static USER: Identity = Identity::new();

/// The event before `SignedIn`, which may save into the new user's storage.
pub(super) struct GuestLeaves;

struct User {
    loads: Arc<Loads>,
    state: Guarded<State>,
    watcher: OnceLock<Watcher>,
}

#[derive(Default)]
struct State {
    /// `None` until it is known who that is.
    id: Option<Option<String>>,
    is_following: bool,
}

impl CurrentUser {
    /// `id` gives the user's id, or `None` for a guest. It is tracked.
    pub fn new(id: impl Fn(&Scope) -> Option<String> + MaybeSendSync + 'static) -> Self {
        USERS.set();
        Self { find_id: Arc::new(id), before_resume: note_pages_user }
    }
}

/// Call it before a page has hydrated, so that a later user gets none of the results that it has left.
fn note_pages_user(scope: &Scope) {
    if scope.rewinds() == 1 && scope.has_unused_results() {
        let (_entry, loads) = (scope.enter(), Loads::of(scope));
        watch(&loads);
        graph::detached(|| loads.follow_user());
    }
}

type OfferTo<'a> = &'a dyn Fn(&mut dyn Iterator<Item = Arc<Record>>);

/// Whether `snapshot` may be this user's. The values that say who the user is are offered theirs first, since
/// the snapshot may be what signs them in.
pub(super) fn admits(loads: &Arc<Loads>, snapshot: &Snapshot, offer_to: OfferTo<'_>) -> bool {
    watch(loads);
    let user = USERS.get().then(|| loads.scope.existing::<Arc<User>>(&USER)).flatten();
    let Some(user) = user else { return true };
    user.follow();
    offer_to(&mut user.who().1.into_iter());
    user.follow();
    // A scope in which nothing loads or is stored, only to ask whom the snapshot is for.
    let theirs = Scope::for_request();
    theirs.inherit_services(&loads.scope);
    theirs.on_error(|_| {});
    theirs.begin_dry_run();
    theirs.receive_snapshot(snapshot.clone());
    let id = theirs.try_service::<CurrentUser>().and_then(|it| it.id(&theirs));
    id.is_none() || user.state.with(|state| state.id.as_ref().is_none_or(|own| *own == id))
}

/// Follows the user from now on, if the scope says who that is.
pub(super) fn watch(loads: &Arc<Loads>) {
    let scope = &loads.scope;
    if !USERS.get()
        || scope.is_request()
        || loads.shared.with(|shared| shared.follow_user.is_some())
        || scope.try_service::<CurrentUser>().is_none()
    {
        return;
    }
    loads.shared.with(|shared| {
        shared.follow_user =
            Some(|scope| scope.existing::<Arc<User>>(&USER).iter().for_each(|it| it.follow()));
        (shared.is_user_unknown, shared.is_between_users) = (!scope.was_reset(), scope.was_reset());
    });
    scope.instance(&USER, || {
        let state = State { id: scope.was_reset().then_some(None), is_following: false };
        let state = Guarded::new(&scope.graph, state);
        let user = Arc::new(User { loads: loads.clone(), state, watcher: OnceLock::new() });
        // The value that is being made may be the one that says who the user is, so that is read only as the
        // batch ends. The watcher is made now, so that it runs before those of the values' readers.
        let (start, watched) = (Trigger::new(scope), Arc::downgrade(&user));
        let mut first = Some(start.clone());
        _ = user.watcher.set(Watcher::new(&scope.graph, move || match first.take() {
            Some(start) => start.track(),
            None => watched.upgrade().iter().for_each(|user| user.track_and_follow()),
        }));
        start.notify();
        scope.add_listener(user.clone());
        user
    });
}

impl User {
    fn id(&self) -> Option<String> {
        self.loads.scope.try_service::<CurrentUser>()?.id(&self.loads.scope)
    }

    fn track_and_follow(&self) {
        graph::detached(|| self.follow());
        self.loads.new_era.track();
        self.loads.scope.is_hydrating();
        self.id();
        // The id may stay `None` as such a load ends.
        self.who().1.iter().filter_map(|it| it.value()).for_each(|it| _ = it.node().track());
    }

    /// The user's id, and the values that say so.
    fn who(&self) -> (Option<String>, Vec<Arc<Record>>) {
        let mut id = None;
        let leaves = self.loads.scope.graph.leaves(&mut || id = self.id());
        (id, leaves.iter().filter_map(Record::of).collect())
    }

    fn follow(&self) {
        let is_unsure =
            self.loads.shared.with(|shared| shared.is_logging_out || shared.is_previewing);
        if is_unsure || self.state.with(|state| std::mem::replace(&mut state.is_following, true)) {
            return;
        }
        let _done = Finally(|| self.state.with(|state| state.is_following = false));
        let (id, who) = self.who();
        match self.state.with(|state| state.id.clone()) {
            None if who.iter().all(|record| record.has_result()) => self.learn(id),
            // In a rewind, state has the server's user for a moment.
            Some(old) if old != id && !self.loads.scope.hydrating() => {
                self.switch(old.is_some(), id, who)
            }
            _ => {}
        }
    }

    /// What has been loaded so far is this user's.
    fn learn(&self, id: Option<String>) {
        self.state.with(|state| state.id = Some(id));
        self.loads.shared.with(|shared| shared.is_user_unknown = false);
        for record in self.loads.all().iter().filter(|record| record.definition.cache.is_some()) {
            record.after_dependencies(&mut Record::offer_known);
            record.dispatch(Event::Store);
        }
    }

    fn switch(&self, has_left: bool, id: Option<String>, mut who: Vec<Arc<Record>>) {
        let (loads, mut spared) = (&self.loads, Vec::new());
        while let Some(record) = who.pop() {
            if !spared.contains(&record.serial) {
                spared.push(record.serial);
                who.extend(record.dependencies());
            }
        }
        let is_guest = id.is_none();
        self.state.with(|state| state.id = Some(id));
        let was_between = loads.shared.with(|shared| {
            shared.has_switched_user |= has_left;
            (shared.has_signed_in, shared.user_since) = (true, loads.number());
            std::mem::replace(&mut shared.is_between_users, is_guest)
        });
        loads.scope.outdate_page();
        if !has_left {
            loads.scope.broadcast(&mut GuestLeaves);
        }
        if has_left || was_between {
            loads.clear(&spared);
        }
        if !is_guest {
            loads.scope.broadcast(&mut SignedIn);
        }
        if !has_left && !was_between {
            let _span = probe::during(&loads.scope.graph, || Happening::SignedIn);
            for record in loads.all().iter().filter(|record| !spared.contains(&record.serial)) {
                if record.definition.cache.as_ref().is_some_and(|cache| cache.is_per_user()) {
                    record.clear();
                }
                record.dispatch(Event::InvalidateQuietly(record.now()));
            }
        }
        loads.restart();
    }
}

impl Listener for User {
    fn on_event(&self, _: &Scope, event: &mut dyn Any) {
        if Reset::is(event) {
            self.state.with(|state| state.id = Some(None));
            self.loads.shared.with(|it| (it.is_user_unknown, it.is_between_users) = (false, true));
        }
    }
}
