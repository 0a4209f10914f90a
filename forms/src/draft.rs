//! Keeping a form's edits in the browser until they are sent or discarded.

use scopeloom::{
    RequestCookies, Scope, Signal,
    adapter::ResponseCookies,
    middleware::{MemoryStorage, Middleware, Origin, Persist, Pipeline, Target},
};

use crate::{
    names::hash,
    page,
    plan::{Drafting, Id, Plan},
    state::SharedState,
};

pub(crate) const DRAFTING: Drafting = Drafting {
    add_to,
    open: keep_posted,
    save_now: |state| state.persistence().flush(),
    remove: |state| state.persistence().remove(),
};

fn add_to(pipeline: &mut Pipeline<SharedState>, id: &Id, plan: &Plan) {
    let (scope, key) = (pipeline.scope(), ["scopeloom.draft.", &id.0.name].concat());
    // Outside a browser, a test gives the scope a storage.
    let given =
        if cfg!(target_arch = "wasm32") { None } else { scope.try_service::<MemoryStorage>() };
    let stored =
        given.map_or_else(|| scopeloom_web::local_storage(&key), |it| Persist::new(&*key, it));
    let stored = stored.part(|state: &SharedState| state.draft(), |state, it| state.take_draft(it));
    let stored = stored.merge_saves(|stored, mut own| {
        own.note_foreign(&stored);
        own
    });
    let sent = SentMark(mark(scope, id, plan));
    pipeline.add(match &plan.user {
        Some(user) => stored.per_user_of(user.clone()),
        None => stored,
    });
    pipeline.add(sent);
}

/// Saves the text of a form that was posted with no wasm. It came with the page, so storage sees no change to save.
fn keep_posted(scope: &Scope, state: &Signal<SharedState>) {
    if scope.is_request() || !state.get().is_posted {
        return;
    }
    let (weak, state) = (scope.downgrade(), state.clone());
    scope.after_hydration(move || {
        let Some(scope) = weak.upgrade() else { return };
        scope.spawn(async move {
            let draft = state.persistence();
            // Stored text that cannot be read must stay.
            if draft.loaded().await.is_ok() {
                state.update(|state| state.is_posted = false);
                draft.overwrite();
            }
        });
    });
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

/// Discards the draft if the cookie has this mark.
struct SentMark(String);

impl Middleware<SharedState> for SentMark {
    fn attach(&self, target: &Target<SharedState>) {
        let (scope, mark, target) = (target.scope(), self.0.clone(), target.clone());
        if scope.is_request() || !marks(scope).contains(&mark) {
            return;
        }
        // Until storage has been read, the state is what the page came with.
        let from_page = target.peek(SharedState::clone).filter(|state| state.is_posted);
        scope.after_hydration(move || {
            let mut marks = marks(target.scope());
            marks.retain(|other| *other != mark);
            page::set_cookie(&cookie_line(&marks));
            target.replace(from_page.unwrap_or_default(), Origin::Reset);
        });
    }

    fn intercepts(&self) -> bool {
        false
    }
}
