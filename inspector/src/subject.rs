//! What an event is about.

use std::sync::Arc;

use crate::text::{Place, short};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sort {
    /// An atom, a store, or a signal of the app's.
    Written,
    Derived,
    Query,
    Effect,
    Subscriber,
    Component,
    Mutation,
}

#[derive(Debug)]
pub(crate) struct Subject {
    pub(crate) sort: Sort,
    /// Its definition's.
    pub(crate) definition: Option<Arc<str>>,
    /// That, with a member's key in brackets. With no definition's name, words such as `the effect at row.rs:41`.
    pub(crate) name: String,
    pub(crate) place: Place,
}

impl Subject {
    pub(crate) fn new(
        sort: Sort,
        definition: Option<&str>,
        key: Option<&str>,
        place: Place,
    ) -> Arc<Self> {
        let own = definition.map_or_else(|| Self::described(sort, place), str::to_owned);
        let name = match key {
            // A tuple brings its own.
            Some(key) if key.starts_with('(') => own + key,
            Some(key) => format!("{own}({key})"),
            None => own,
        };
        Arc::new(Self { sort, definition: definition.map(Arc::from), name, place })
    }

    fn described(sort: Sort, place: Place) -> String {
        let noun = match sort {
            Sort::Written => "value",
            Sort::Derived => "computed",
            Sort::Query => "query",
            Sort::Effect => "effect",
            Sort::Subscriber => "subscriber",
            Sort::Component => "component",
            Sort::Mutation => "mutation",
        };
        format!("the {noun} at {}", short(place))
    }

    /// Without a member's key.
    pub(crate) fn family(&self) -> Arc<Self> {
        Self::new(self.sort, self.definition.as_deref(), None, self.place)
    }

    /// For a sentence, with what is code in backticks.
    pub(crate) fn quoted(&self) -> String {
        match self.name.split_once(" at ").filter(|_| self.definition.is_none()) {
            Some((noun, place)) => format!("{noun} at `{place}`"),
            None => format!("`{}`", self.name),
        }
    }
}

/// A member's hydration key is its family's, and then its own key as JSON in brackets. This gives that JSON.
pub(crate) fn member_key(hydration_key: &str) -> Option<&str> {
    Some(hydration_key.strip_suffix(']')?.split_once('[')?.1)
}
