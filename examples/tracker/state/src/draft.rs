//! A new issue: its text, what can be wrong with that, and filing it.

use scopeloom::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{Api, ApiError, ISSUES_TAG, USER};

/// What the form has.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Draft {
    /// One line.
    pub title: String,
    /// Plain text.
    pub body: String,
}

/// The message for each field of a [`Draft`] that the server refused.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Faults {
    /// What is wrong with the title.
    pub title: Option<String>,
    /// What is wrong with the body.
    pub body: Option<String>,
}

impl Faults {
    /// The faults in the error of a run of [`CREATE`], if there are any.
    pub fn of(error: Option<&LoadError<ApiError>>) -> Self {
        match error {
            Some(LoadError::Failed(ApiError::Invalid(faults))) => faults.clone(),
            _ => Self::default(),
        }
    }
}

/// The form's text. It outlives the form, the page and the session, until its user logs out.
pub static DRAFT: Atom<Draft> = Atom::new(Draft::default).middleware(|pipeline| {
    pipeline.add(scopeloom_web::local_storage("tracker.draft").per_user_of(&USER));
});

/// Files a draft, and gives the new issue's id.
pub static CREATE: Mutation<Draft, u32, ApiError> =
    Mutation::new(|scope, draft| (scope.service::<Api>().create)(scope, draft))
        .invalidates(|_| vec![ISSUES_TAG.to_owned()])
        .on_success(|scope, filed, _| {
            // The visitor may have typed more since.
            if scope.get(&DRAFT) == *filed {
                scope.reset(&DRAFT);
            }
        });
