//! Which issues and comments are shown. That is in the URL's query.

use scopeloom_url::UrlAtom;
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
    /// The address of the list with this filter.
    pub fn link(&self) -> String {
        FILTER.link("/", self)
    }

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

/// The list's filter. Back goes through each change of it.
pub static FILTER: UrlAtom<Filter> = UrlAtom::new("/", Filter::default).push_if(|_, _| true);

/// Text that an issue's comments must contain. It follows each key press, and adds nothing to the history.
pub static COMMENT_SEARCH: UrlAtom<String> =
    UrlAtom::new("/issues/:id", String::new).named("search");
