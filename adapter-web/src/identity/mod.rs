//! Who is signed in.
//!
//! | file | job |
//! |---|---|
//! | `notice` | the format of the cookie, the stored copy and the messages |
//! | `seat` | one scope's user |
//! | `server`, `tab`, `fork` | how each kind of scope changes its user, and whom it tells |

mod fork;
mod notice;
mod seat;
mod server;
mod tab;

use std::{
    any::Any,
    convert::Infallible,
    fmt,
    sync::{
        Arc, Mutex, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use scopeloom::{
    Atom, Derived, MaybeSend, Scope, Signal, Source, Value, WeakScope,
    adapter::{__private::users, Resolver, is_unused},
    middleware::{CurrentUser, Middleware, Origin, Pipeline, Target, session},
};
use seat::{HAS_ENDED, Seat, Settings, Side, User};
use serde::{Serialize, de::DeserializeOwned};

use crate::{browser, lock, page, persist::is_cookie_name};

/// Whether this tab has seen the user's session end with no logout, and nobody has signed in since. On a server
/// it is `false`.
///
/// ```
/// use scopeloom::Scope;
/// use scopeloom_web::{Identity, SESSION_HAS_ENDED};
///
/// static USER: Identity<String> = Identity::new("user", String::clone);
///
/// let scope = Scope::new();
/// scope.set(&USER, Some("ada".to_owned()));
/// USER.end_session(&scope);
/// assert!(scope.get(&SESSION_HAS_ENDED));
/// ```
pub static SESSION_HAS_ENDED: Derived<bool> = Derived::new(|scope| scope.get(&HAS_ENDED));

/// The definition of who is signed in: a user `U`, or `None`. It is read and written as an atom is, travels with
/// the page, and is the same in all of a browser's tabs. `E` is the error that [`ends_if`](Self::ends_if) hears.
///
/// **When a user leaves, every tab is [reset](Scope::reset_all)**, and storage keeps only what is stored
/// [per user](scopeloom::middleware::Persist::per_user_of) or [kept](Atom::keep_on_logout). A logout removes
/// that user's own values too. A guest's state stays at a sign-in, and what they have loaded is loaded again.
///
/// A server's seed says who the user is with `scope.set`. The browser keeps a copy of the value, so put no
/// secret in it. A scope has one `Identity`, and follows it from its first use.
///
/// ```
/// use scopeloom::{Atom, Scope};
/// use scopeloom_web::{Identity, local_storage};
///
/// #[derive(Clone, PartialEq, serde::Serialize, serde::Deserialize)]
/// struct User { id: u32, name: String }
///
/// static USER: Identity<User> = Identity::new("user", |user| user.id.to_string());
/// static DRAFT: Atom<String> = Atom::new(String::new).middleware(|pipeline| {
///     pipeline.add(local_storage("draft").per_user_of(&USER));
/// });
///
/// # async fn log_in() -> Result<User, String> { Ok(User { id: 1, name: "Ada".to_owned() }) }
/// # async fn log_out() -> Result<(), String> { Ok(()) }
/// # futures::executor::block_on(async {
/// let scope = Scope::new();
/// USER.sign_in(&scope, log_in()).await?;
/// scope.set(&DRAFT, "Dear Bob".to_owned());
/// USER.sign_out(&scope, log_out()).await?;
/// assert!(scope.get(&USER).is_none() && scope.get(&DRAFT).is_empty());
/// # Ok::<(), String>(()) }).unwrap();
/// ```
pub struct Identity<U: 'static, E = Infallible> {
    atom: Atom<Option<U>>,
    settings: Settings<U>,
    is_over: Option<fn(&E) -> bool>,
}

impl<U: Value + PartialEq + Serialize + DeserializeOwned, E: 'static> Identity<U, E> {
    /// Defines it. `name` is its hydration key, and ends the name of its cookie. `id` tells one user from another.
    ///
    /// # Panics
    /// If `name` has anything but ASCII letters, digits, `-`, `_` and `.`. In a `static` that is a compile error.
    #[track_caller]
    pub const fn new(name: &'static str, id: fn(&U) -> String) -> Self {
        assert!(is_cookie_name(name), "name it with ASCII letters, digits, `-`, `_` and `.`");
        Self {
            atom: Atom::new(|| None).hydrate(name).middleware(build::<U>),
            settings: Settings { name, id, is_browser_only: false, is_in_session: false },
            is_over: None,
        }
    }

    /// [Ends the session](Self::end_session) when any load or mutation fails with such an error, as a 401 is.
    /// A request that went out before the user signed in does not count.
    #[must_use]
    pub const fn ends_if(mut self, is_over: fn(&E) -> bool) -> Self {
        self.is_over = Some(is_over);
        self
    }

    /// Has the server keep the user in the visitor's [`session`], so that it needs no seed. A write there is then
    /// a sign-in, and a logout that has not reached the server is made by the next request that reads the user.
    #[must_use]
    pub const fn in_session(mut self) -> Self {
        self.settings.is_in_session = true;
        self
    }

    /// Says that the server renders every page for a guest, since only the browser knows the user. Otherwise
    /// such a page means that the session has ended.
    #[must_use]
    pub const fn browser_only(mut self) -> Self {
        self.settings.is_browser_only = true;
        self
    }

    /// Runs `log_in`, and makes the user that it gives the present one. If it fails, nothing changes.
    ///
    /// It begins at once, and goes on whether or not the result is awaited. Meanwhile the loads and mutations
    /// of all tabs wait, for ten seconds at most. On a server, the session gets a new id.
    pub fn sign_in<X: MaybeSend + 'static, F>(
        &'static self,
        scope: &Scope,
        log_in: F,
    ) -> impl Future<Output = Result<U, X>> + MaybeSend + use<U, E, X, F>
    where
        F: Future<Output = Result<U, X>> + MaybeSend + 'static,
    {
        let side = self.side(scope);
        let change = Mutex::new(side.as_ref().and_then(|side| side.begin_change()));
        users::change(scope, Box::pin(log_in), move |answer| {
            let _change = lock(&change).take();
            if let Some((side, Ok(user))) = side.as_ref().zip(answer) {
                side.turn_to(Some(user.clone()));
            }
        })
    }

    /// Runs `log_out`, which tells the server, and then logs out as [`Scope::reset_all`] does. It gives what
    /// `log_out` gave, since after a failure the server may still take the visitor to be signed in.
    ///
    /// It begins and waits as [`sign_in`](Self::sign_in) does. The state goes even if `log_out` fails, takes
    /// over ten seconds, or is still under way as the page is hidden or left.
    pub fn sign_out<R: MaybeSend + 'static, F>(
        &'static self,
        scope: &Scope,
        log_out: F,
    ) -> impl Future<Output = R> + MaybeSend + use<U, E, R, F>
    where
        F: Future<Output = R> + MaybeSend + 'static,
    {
        let change = self.side(scope).and_then(|side| side.begin_change());
        let id = self.settings.id;
        let present =
            move |scope: &Scope| scope.untrack(|| scope.with(self, |it| it.as_ref().map(id)));
        let leaving = (!scope.is_disposed()).then(|| present(scope)).flatten();
        let (weak, is_done) = (scope.downgrade(), Arc::new(AtomicBool::new(false)));
        // Until the answer, loads and pages may have gone out with the user's cookie. So it resets again.
        let reset = move |again: bool| {
            let is_first = !is_done.swap(true, Relaxed);
            let is_due = |scope: &Scope| {
                is_first || (again && present(scope).is_none_or(|id| Some(id) == leaving))
            };
            weak.upgrade().filter(is_due).iter().for_each(Scope::reset_all);
        };
        let early = reset.clone();
        let waiting = Mutex::new(Some((browser::on_hidden(move || early(false)), change)));
        users::change(scope, Box::pin(log_out), move |_| {
            let _waiting = lock(&waiting).take();
            reset(true);
        })
    }

    /// Says that the session has ended with no logout. What is stored for the user stays, for their return.
    pub fn end_session(&'static self, scope: &Scope) {
        scope.batch(|| {
            scope.untrack(|| self.side(scope).iter().for_each(|side| side.turn_to(None)))
        });
    }

    /// `None` once the scope is disposed.
    fn side(&'static self, scope: &Scope) -> Option<Arc<dyn Side<U>>> {
        scope.resolve(self);
        scope.try_service()
    }

    fn install(&'static self, scope: &Scope) {
        page::link_registration();
        let is_over = move |error: &dyn Any| {
            error.downcast_ref().zip(self.is_over).is_some_and(|(error, is_over)| is_over(error))
        };
        scope.provide(Setup { settings: self.settings.clone(), is_over: Arc::new(is_over) });
        scope.provide(CurrentUser::from(self));
    }
}

impl<U: Value + PartialEq + Serialize + DeserializeOwned, E: 'static> Source
    for &'static Identity<U, E>
{
    type Handle = Signal<Option<U>>;

    #[track_caller]
    fn resolve_in(self, scope: Option<&Scope>) -> Self::Handle {
        if let Some(scope) = scope.filter(|scope| is_unused(scope, &&self.atom)) {
            self.install(scope);
        }
        self.atom.resolve_in(scope)
    }

    fn definition_id(&self) -> Option<usize> {
        (&self.atom).definition_id()
    }

    fn to_resolver(&self) -> Option<Resolver<Self::Handle>> {
        let this = *self;
        Some(Resolver::new(move |scope| scope.resolve(this)))
    }
}

impl<U: Value + PartialEq + Serialize + DeserializeOwned, E: 'static> From<&'static Identity<U, E>>
    for CurrentUser
{
    fn from(identity: &'static Identity<U, E>) -> Self {
        Self::new(move |scope| scope.with(identity, |user| user.as_ref().map(identity.settings.id)))
    }
}

impl<U, E> fmt::Debug for Identity<U, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Identity").field("name", &self.settings.name).finish_non_exhaustive()
    }
}

/// The service by which the definition reaches its atom's middleware, which is built by a plain function.
#[derive(Clone)]
struct Setup<U> {
    settings: Settings<U>,
    is_over: Arc<dyn IsOver>,
}

trait IsOver: Fn(&dyn Any) -> bool + scopeloom::MaybeSendSync {}
impl<F: Fn(&dyn Any) -> bool + scopeloom::MaybeSendSync> IsOver for F {}

/// The service that names the scope whose `Identity` speaks for the tab. Its forks inherit it.
#[derive(Clone)]
struct Installed(WeakScope);

fn build<U: User>(pipeline: &mut Pipeline<Option<U>>) {
    let setup: Setup<U> = pipeline.scope().service();
    if setup.settings.is_in_session && pipeline.scope().is_request() {
        pipeline.add(session(setup.settings.name));
    }
    pipeline.add(Follower { setup, side: OnceLock::new() });
}

/// Tells a scope's `Side` of what happens to the atom.
struct Follower<U> {
    setup: Setup<U>,
    side: OnceLock<Arc<dyn Side<U>>>,
}

impl<U: User> Middleware<Option<U>> for Follower<U> {
    fn attach(&self, target: &Target<Option<U>>) {
        let (scope, seat) = (target.scope(), Seat::new(self.setup.settings.clone(), target));
        let first = scope.try_service().and_then(|Installed(scope)| scope.upgrade());
        assert!(first.as_ref() != Some(scope), "a scope can use only one `Identity`");
        scope.provide(Installed(scope.downgrade()));
        let side: Arc<dyn Side<U>> = match first {
            _ if scope.is_request() => server::Server::start(seat),
            Some(_) => Arc::new(fork::Fork(seat)),
            None => tab::Tab::start(seat),
        };
        _ = self.side.set(side.clone());
        scope.provide(side.clone());
        let (is_over, ended) = (self.setup.is_over.clone(), side.clone());
        // On a server, the seed has said who the user is for the whole of the request.
        if !scope.is_request() {
            users::follow(scope, move |error| {
                if is_over(error) {
                    ended.turn_to(None);
                }
            });
        }
        scope.on_logout(move || side.was_reset());
    }

    fn after(&self, target: &Target<Option<U>>, origin: Origin) {
        let is_own = matches!(origin, Origin::Write | Origin::Reset) && !target.is_logging_out();
        if let Some(side) = self.side.get().filter(|_| is_own && !target.scope().is_hydrating()) {
            side.was_set();
        }
    }

    fn intercepts(&self) -> bool {
        false
    }
}
