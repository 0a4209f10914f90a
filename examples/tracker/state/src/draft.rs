//! A new issue: its form, and filing it.

use scopeloom::prelude::*;
use scopeloom_forms::{Form, Submission};
use serde::{Deserialize, Serialize};

use crate::{Api, ApiError, ISSUES_TAG, USER};

/// What the form has.
#[derive(Clone, Debug, Default, PartialEq, Eq, Fields, Serialize, Deserialize)]
pub struct Draft {
    /// One line.
    pub title: String,
    /// Plain text.
    pub body: String,
}

/// The form, whose submit gives the new issue's id. The server runs its rules too.
pub static NEW_ISSUE: Form<Draft, u32> = Form::new("issue", |form| {
    form.draft_for(&USER).submit(|scope, sent| scope.resolve(&CREATE).run(sent));
    form.rules(|draft, faults| {
        if let Some(message) = fault(&draft.title, "title", 80) {
            faults.add(|it| it.title(), message);
        }
        if let Some(message) = fault(&draft.body, "description", 2000) {
            faults.add(|it| it.body(), message);
        }
    });
});

fn fault(text: &str, name: &str, most: usize) -> Option<String> {
    match text.trim().chars().count() {
        0 => Some(format!("Write a {name}.")),
        length => (length > most).then(|| format!("Use at most {most} characters, not {length}.")),
    }
}

static CREATE: Mutation<Submission<Draft>, u32, ApiError> =
    Mutation::new(|scope: &Scope, sent: Submission<Draft>| {
        (scope.service::<Api>().create)(scope, sent.value, sent.idempotency_key)
    })
    .invalidates(|_| vec![ISSUES_TAG.to_owned()]);
