//! Which issues the list shows. The routers keep this in the URL's query.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Whether an issue is open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// Still to be dealt with.
    Open,
    /// Dealt with.
    Closed,
}

impl Status {
    /// Its name in a URL, in the database and in the style sheet.
    pub fn name(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Closed => "closed",
        }
    }
}

/// The key of one page of the list.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct Filter {
    /// The status of the issues.
    pub status: Status,
    /// Text that their titles contain.
    pub search: String,
    /// The page, from 1.
    pub page: u32,
}

impl Filter {
    /// The first page of this search, among the issues with `status`.
    pub fn with_status(&self, status: Status) -> Self {
        Self { status, page: 1, ..self.clone() }
    }

    /// The first page of another search.
    pub fn with_search(&self, search: String) -> Self {
        Self { search, page: 1, ..*self }
    }

    /// Another page of the same list.
    pub fn with_page(&self, page: u32) -> Self {
        Self { page, ..self.clone() }
    }
}

impl Default for Filter {
    fn default() -> Self {
        Self { status: Status::Open, search: String::new(), page: 1 }
    }
}

/// Reads a URL's query. One that makes no sense gives the default.
impl From<&str> for Filter {
    fn from(query: &str) -> Self {
        serde_urlencoded::from_str(query.trim_start_matches('?')).unwrap_or_default()
    }
}

/// Writes a URL's query, without the `?`.
impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_urlencoded::to_string(self).map_err(|_| fmt::Error)?)
    }
}
