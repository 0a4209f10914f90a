//! Reading and checking a request's body.

use axum::http::StatusCode;
use serde_json::{Map, Value};

use super::{Answer, Problem};

/// The one object in a body, with the faults that have been found in it.
pub(super) struct Input {
    fields: Map<String, Value>,
    /// Whether a field may be left out, as in an update.
    is_partial: bool,
    faults: Vec<(&'static str, String)>,
}

impl Input {
    /// The object called `name`, which must have each field that is asked for.
    pub(super) fn whole(body: &[u8], name: &'static str) -> Answer<Self> {
        let mut body: Value =
            serde_json::from_slice(body).map_err(|_| Problem::invalid("body", "is not JSON"))?;
        match body.get_mut(name).map(Value::take) {
            Some(Value::Object(fields)) => {
                Ok(Self { fields, is_partial: false, faults: Vec::new() })
            }
            _ => Err(Problem::invalid(name, "must be an object")),
        }
    }

    pub(super) fn partial(body: &[u8], name: &'static str) -> Answer<Self> {
        Ok(Self { is_partial: true, ..Self::whole(body, name)? })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.fields.is_empty()
    }

    fn fault<T>(&mut self, field: &'static str, fault: impl ToString) -> Option<T> {
        self.faults.push((field, fault.to_string()));
        None
    }

    /// Text that may be blank or null, which is `Some(None)`.
    pub(super) fn optional(
        &mut self,
        field: &'static str,
        longest: usize,
    ) -> Option<Option<String>> {
        match self.fields.remove(field)? {
            Value::String(text) if text.chars().count() > longest => {
                self.fault(field, format!("is too long (maximum is {longest} characters)"))
            }
            Value::String(text) if text.contains('\0') => self.fault(field, "is invalid"),
            Value::String(text) => Some(Some(text).filter(|text| !text.trim().is_empty())),
            Value::Null => Some(None),
            _ => self.fault(field, "must be a string"),
        }
    }

    pub(super) fn text(&mut self, field: &'static str, longest: usize) -> Option<String> {
        if !self.is_partial {
            self.fields.entry(field).or_insert(Value::Null);
        }
        self.optional(field, longest)?.or_else(|| self.fault(field, "can't be blank"))
    }

    pub(super) fn username(&mut self) -> Option<String> {
        let name = self.text("username", 100)?.trim().to_owned();
        if fits_a_path(&name) { Some(name) } else { self.fault("username", "is invalid") }
    }

    pub(super) fn email(&mut self) -> Option<String> {
        let email = self.text("email", 254)?.trim().to_owned();
        let has_parts =
            email.rsplit_once('@').is_some_and(|(name, host)| !name.is_empty() && !host.is_empty());
        if has_parts && !email.contains(char::is_whitespace) {
            Some(email)
        } else {
            self.fault("email", "is invalid")
        }
    }

    pub(super) fn password(&mut self) -> Option<String> {
        self.text("password", 1000)
    }

    pub(super) fn new_password(&mut self) -> Option<String> {
        let password = Some(self.password()?).filter(|password| password.chars().count() >= 8);
        password.or_else(|| self.fault("password", "is too short (minimum is 8 characters)"))
    }

    /// Without blanks and repeats.
    pub(super) fn tags(&mut self) -> Option<Vec<String>> {
        let Ok(given) = serde_json::from_value::<Vec<String>>(self.fields.remove("tagList")?)
        else {
            return self.fault("tagList", "must be a list of strings");
        };
        if given.len() > 50 {
            return self.fault("tagList", "is too long (maximum is 50 tags)");
        }
        let mut tags = Vec::new();
        for tag in given.iter().map(|tag| tag.trim().to_owned()).filter(|tag| !tag.is_empty()) {
            if tag.chars().count() > 100 || !fits_a_path(&tag) {
                return self
                    .fault("tagList", "has a tag that is invalid, or longer than 100 characters");
            } else if !tags.contains(&tag) {
                tags.push(tag);
            }
        }
        Some(tags)
    }

    pub(super) fn finish(self) -> Answer<()> {
        Problem::check(StatusCode::UNPROCESSABLE_ENTITY, self.faults)
    }
}

/// Browsers take these dots for folders, however they are encoded.
fn fits_a_path(name: &str) -> bool {
    !matches!(name, "." | "..") && !name.contains(char::is_control)
}
