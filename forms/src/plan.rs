//! What a form's definition says, without its types.

use std::{
    any::Any,
    hash::{Hash, Hasher},
    panic::Location,
    sync::Arc,
};

use scopeloom::{
    BoxFuture, CurrentUser, MaybeSend, MaybeSendSync, Scope, Signal, middleware::Pipeline,
};

use crate::{
    faults::{Faults, Findings, Problem},
    names::{is_within, outer_names, row_name},
    parse::{Noted, Refusal, Snapshot},
    state::{Base, Saved, Sent, SharedState, View},
    table::Table,
    texts::Texts,
};

/// Declares a closure's trait, whose object is `Send + Sync` where there are threads.
macro_rules! closures {
    ($($name:ident: $(($($input:ty),*))+ $(-> $output:ty)?;)*) => {$(
        pub(crate) trait $name: Fn$(($($input),*))+ $(-> $output)? + MaybeSendSync {}
        impl<F: Fn$(($($input),*))+ $(-> $output)? + MaybeSendSync> $name for F {}
    )*};
}

closures! {
    Start: (&Scope, &Arc<Plan>) -> Box<dyn Loaded>;
    Secret: (&str) -> bool;
    Rules: (&Scope, &dyn Any, Findings) -> Findings;
    AsyncCheck: (&Scope, String) -> BoxFuture<Option<String>>;
    Deliver: (&Scope, Box<dyn Any>, String) -> BoxFuture<Result<Answer, Faults>>;
}

pub(crate) trait AnyAnswer: Any + MaybeSend {}
impl<T: Any + MaybeSend> AnyAnswer for T {}

pub(crate) type Answer = Box<dyn AnyAnswer>;

type Parse = fn(&Snapshot, &Noted) -> Result<Box<dyn Any>, Refusal>;

/// The data that one scope's form starts from. As an object, it links its code only where a form has such data.
pub(crate) trait Loaded: MaybeSendSync {
    /// A running computed now depends on it.
    fn base(&self) -> Arc<Base>;

    /// What is to stand in for the base after a submit has succeeded, unless the data has that change already.
    fn saved(&self, view: &View, sent: &Sent) -> Option<Arc<Saved>>;

    /// Gives the rows that were sent the keys that the data has for them. Where something stands in for the base,
    /// that is once the data has caught up.
    fn follow(&self, scope: &Scope, id: &Id, sent: &Sent);

    /// Goes on with that, in a form that has been opened again since.
    fn resume(&self, scope: &Scope, id: &Id);

    /// Finds the new rows that the data has by now, though no answer has said so.
    fn adopt_twins(&self, scope: &Scope, id: &Id);

    /// Whether the rows of the last save have yet to get their ids from a refetch. To send them again would make them twice.
    fn lacks_ids(&self, scope: &Scope, view: &View) -> bool;

    /// Waits for that refetch, within a limit.
    fn refetch(&self, scope: &Scope) -> BoxFuture<()>;

    /// No longer waits for the data to catch up.
    fn stop_following(&self);
}

/// The work of async checks. As pointers, they link it only where a form has one.
#[derive(Clone, Copy)]
pub(crate) struct Checking {
    pub(crate) after_pause: fn(&Scope, &Id, &str, String),
    pub(crate) send_due: fn(&Scope, &Id, &Snapshot, &Verdict) -> Vec<BoxFuture<Faults>>,
}

/// The work of a draft. As pointers, they link it only where a form has one.
#[derive(Clone, Copy)]
pub(crate) struct Drafting {
    pub(crate) add_to: fn(&mut Pipeline<SharedState>, &Id, &Plan),
    /// The form has got its first reader.
    pub(crate) open: fn(&Scope, &Signal<SharedState>),
    pub(crate) save_now: fn(&Signal<SharedState>),
    pub(crate) remove: fn(&Signal<SharedState>),
}

pub(crate) struct Plan {
    /// It is given `row_key`.
    pub(crate) default: fn(&str) -> Texts,
    pub(crate) start: Option<Box<dyn Start>>,
    pub(crate) parse: Parse,
    pub(crate) rules: Vec<Box<dyn Rules>>,
    pub(crate) checks: Table<Arc<dyn AsyncCheck>>,
    pub(crate) checking: Option<Checking>,
    pub(crate) deliver: Option<Box<dyn Deliver>>,
    pub(crate) drafting: Option<Drafting>,
    pub(crate) user: Option<CurrentUser>,
    pub(crate) secrets: Vec<Box<dyn Secret>>,
    pub(crate) row_key: &'static str,
    pub(crate) message: fn(&Scope, Problem) -> String,
}

/// What is known of a snapshot. Rows are named by their keys.
pub(crate) struct Verdict {
    /// `None` if a type has refused its text, and had no stand-in.
    pub(crate) value: Option<Box<dyn Any>>,
    pub(crate) faults: Faults,
    /// How many of those are of text that does not parse. They come first.
    pub(crate) unparsed: usize,
    hidden: Vec<String>,
}

impl Verdict {
    pub(crate) fn hides(&self, name: &str) -> bool {
        self.hidden.iter().any(|outer| is_within(name, outer))
    }

    /// Whether the field is on show and has no fault, so that an async check of it is worth its request.
    pub(crate) fn passes(&self, name: &str) -> bool {
        !self.hides(name) && !self.faults.iter().any(|fault| is_within(fault.0, name))
    }
}

impl Plan {
    pub(crate) fn is_secret(&self, name: &str) -> bool {
        let is_word = |part: &[u8]| {
            [b"password", b"passphra"].iter().any(|it| part.eq_ignore_ascii_case(*it))
        };
        name.as_bytes().windows(8).any(is_word)
            || self.secrets.iter().any(|is_secret| is_secret(name))
    }

    pub(crate) fn default_base(&self) -> Base {
        Base::new((self.default)(self.row_key), self.start.is_none())
    }

    /// # Panics
    /// If `name` would match no field, so that its check or its secrecy would do nothing.
    pub(crate) fn verify(&self, name: &str) {
        let base = self.default_base();
        assert!(
            outer_names(name).chain([name]).all(|name| base.may_have(name)),
            "a check or a secret is for `{name}`, which serde has renamed; remove its `rename`"
        );
    }

    pub(crate) fn user(&self, scope: &Scope) -> Option<CurrentUser> {
        self.user.clone().or_else(|| scope.try_service())
    }

    pub(crate) fn fault(&self, scope: &Scope, problem: Problem) -> Faults {
        (self.message)(scope, problem).into()
    }

    pub(crate) fn run_rules(&self, scope: &Scope, value: &dyn Any) -> Findings {
        self.rules.iter().fold(Findings::default(), |found, rules| rules(scope, value, found))
    }

    pub(crate) fn judge(&self, scope: &Scope, snapshot: &Snapshot, base: &Base) -> Verdict {
        let (noted, mut repaired) = (Noted::default(), None::<Snapshot>);
        let value = loop {
            let refusal = match (self.parse)(repaired.as_ref().unwrap_or(snapshot), &noted) {
                Ok(value) => break Some(value),
                Err(refusal) => refusal,
            };
            let name = refusal.name.unwrap_or_default();
            noted.borrow_mut().push((name.clone(), refusal.reason));
            // The text that the field began with came from a value, and so can stand in.
            let texts = &mut repaired.get_or_insert_with(|| snapshot.clone()).texts;
            match base.texts.get(&name).filter(|(first, _)| first != texts.text(&name)) {
                Some((first, _)) => texts.set_text(&name, first.clone()),
                None => break None,
            }
        };
        let found = value.as_deref().map(|value| self.run_rules(scope, value)).unwrap_or_default();
        let hidden = found.hidden.iter().filter_map(|name| snapshot.by_keys(name)).collect();
        let mut verdict = Verdict { value, faults: Faults::new(), unparsed: 0, hidden };
        let mut told = Table::default();
        for (name, reason) in noted.take() {
            if !verdict.hides(&name) && !told.has(&name) {
                told.insert(&name, ());
                let message = reason.map(|problem| (self.message)(scope, problem));
                verdict.faults.push(&name, message.unwrap_or_else(|own| own));
                verdict.unparsed += 1;
            }
        }
        for (name, message) in found.faults.iter() {
            let name = place(name, snapshot, base);
            if !verdict.hides(&name) {
                verdict.faults.push(&name, message.to_owned());
            }
        }
        verdict
    }
}

/// The field that a rule or a server means by `name`. If there is none it is the form, so that no message is lost.
pub(crate) fn place(name: &str, snapshot: &Snapshot, base: &Base) -> String {
    // As in `items.2.name`, which could mean an index or a key.
    let has_dot_after_list = |name: &str| {
        outer_names(name).any(|outer| {
            name[outer.len()..].starts_with('.') && snapshot.texts.has(&row_name(outer, ""))
        })
    };
    let is_field = |name: &String| base.may_have(name) && !has_dot_after_list(name);
    snapshot.by_keys(name).filter(is_field).unwrap_or_default()
}

/// One form, or one member of a family.
#[derive(Clone)]
pub(crate) struct Id(pub(crate) Arc<Definition>);

pub(crate) struct Definition {
    /// The form's name, and a member's key as JSON in brackets.
    pub(crate) name: String,
    pub(crate) origin: &'static Location<'static>,
    pub(crate) plan: Box<dyn Fn() -> Plan + Send + Sync>,
}

impl PartialEq for Id {
    fn eq(&self, other: &Self) -> bool {
        self.0.name == other.0.name
    }
}

impl Eq for Id {}

impl Hash for Id {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.name.hash(hasher);
    }
}

impl std::fmt::Debug for Id {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0.name)
    }
}
