//! Keeping a form's edits in the browser until they are sent or discarded.

use scopeloom::{
    RequestCookies, Scope,
    adapter::ResponseCookies,
    middleware::{MemoryStorage, Middleware, Origin, Persist, Pipeline, Target},
};

use crate::{
    page,
    plan::{Id, Plan},
    state::State,
    table::hash,
};

pub(crate) fn keep(pipeline: &mut Pipeline<State>, id: &Id, plan: &Plan) {
    let (scope, key) = (pipeline.scope(), ["scopeloom.draft.", &id.0.name].concat());
    // Outside a browser, a test gives the scope a storage.
    let given =
        if cfg!(target_arch = "wasm32") { None } else { scope.try_service::<MemoryStorage>() };
    let stored =
        given.map_or_else(|| scopeloom_web::local_storage(&key), |it| Persist::new(&*key, it));
    let stored = stored.part(State::draft, State::take_draft);
    let catch_up = CatchUp(mark(scope, id, plan));
    pipeline.add(match &plan.user {
        Some(user) => stored.per_user_of(user.clone()),
        None => stored,
    });
    pipeline.add(catch_up);
}

/// The cookie by which a server tells the browser which plain forms have been sent. It has their marks, the newest
/// first, with dots between them.
const SENT: &str = "scopeloom.sent";

/// With no wasm, nothing ever takes a mark off.
const MAX_MARKS: usize = 20;

/// What stands for the present user's form.
fn mark(scope: &Scope, id: &Id, plan: &Plan) -> String {
    let user =
        plan.user.as_ref().and_then(|user| scope.untrack(|| user.id(scope))).unwrap_or_default();
    format!("{:016x}", hash(id.0.name.bytes().chain([0xff]).chain(user.bytes())))
}

fn marks(scope: &Scope) -> Vec<String> {
    let cookies =
        page::cookies().map(|all| RequestCookies::new(&all)).or_else(|| scope.try_service());
    let marks =
        cookies.as_ref().and_then(|cookies| cookies.get(SENT)).unwrap_or_default().split('.');
    marks
        .filter(|mark| mark.len() == 16 && mark.bytes().all(|it| it.is_ascii_hexdigit()))
        .map(str::to_owned)
        .collect()
}

fn cookie_line(marks: &[String]) -> String {
    let seconds = if marks.is_empty() { "0" } else { "2592000" };
    [SENT, "=", &marks.join("."), "; Path=/; SameSite=Lax; Max-Age=", seconds].concat()
}

/// On a server, which cannot reach the draft: has the browser discard it when it next opens the form.
pub(crate) fn note_sent(scope: &Scope, id: &Id, plan: &Plan) {
    let mut marks = marks(scope);
    marks.insert(0, mark(scope, id, plan));
    marks.truncate(MAX_MARKS);
    ResponseCookies::of(scope)
        .set(scope, &cookie_line(&marks))
        .unwrap_or_else(|error| scope.report(error));
}

/// Brings the stored draft up to date with what was posted with no wasm. It has the form's mark.
struct CatchUp(String);

impl Middleware<State> for CatchUp {
    fn attach(&self, target: &Target<State>) {
        let (scope, mark, target) = (target.scope(), self.0.clone(), target.clone());
        let was_sent = marks(scope).contains(&mark);
        // Until storage has been read, the state is what the page came with.
        let posted = target.peek(State::clone).filter(|state| state.is_posted);
        if scope.is_request() || !(was_sent || posted.is_some()) {
            return;
        }
        scope.after_hydration(move || {
            if was_sent {
                let mut marks = marks(target.scope());
                marks.retain(|other| *other != mark);
                page::set_cookie(&cookie_line(&marks));
                target.replace(posted.clone().unwrap_or_default(), Origin::Reset);
            }
            // What a page brings is not saved by itself, and this text is the visitor's.
            if let Some(state) = posted.and(target.peek(State::clone)) {
                target.replace(State { is_posted: false, ..state }, Origin::Replay);
            }
        });
    }

    fn intercepts(&self) -> bool {
        false
    }
}
