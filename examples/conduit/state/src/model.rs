//! What the API sends.

use serde::{Deserialize, Serialize};

use crate::{markdown, route::Route};

/// The visitor who is signed in. It is in the page, so it has no token.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Account {
    /// It outlasts a change of name.
    pub id: i64,
    /// Their address for signing in.
    pub email: String,
    /// What others see of them.
    pub profile: Profile,
}

/// A user, as the visitor sees them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Profile {
    /// Their unique name.
    pub username: String,
    /// A few words about them.
    pub bio: Option<String>,
    /// The address of their picture.
    pub image: Option<String>,
    /// Whether the visitor follows them.
    pub following: bool,
}

impl Profile {
    /// The address of their page.
    pub fn address(&self) -> String {
        Route::profile(&self.username).to_string()
    }

    /// The address of their picture, or of a plain one.
    pub fn avatar(&self) -> String {
        self.image.clone().unwrap_or_else(|| "/default-avatar.svg".to_owned())
    }
}

/// An article, as the visitor sees it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Article {
    /// Its name in addresses.
    pub slug: String,
    /// Its heading.
    pub title: String,
    /// What a feed says of it.
    pub description: String,
    /// Markdown. It is empty in a feed.
    #[serde(default)]
    pub body: String,
    /// In the author's order.
    pub tag_list: Vec<String>,
    /// As in ISO 8601.
    pub created_at: String,
    /// Whether it is one of the visitor's favourites.
    pub favorited: bool,
    /// How many have made it one.
    pub favorites_count: u32,
    /// Who wrote it.
    pub author: Profile,
}

impl Article {
    /// The address of its page.
    pub fn address(&self) -> String {
        Route::Article(self.slug.clone()).to_string()
    }

    /// The day it was published.
    pub fn date(&self) -> String {
        day(&self.created_at)
    }

    /// Its body, as HTML that is safe to put in a page.
    pub fn html(&self) -> String {
        markdown::to_html(&self.body)
    }
}

/// A comment on an article.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Comment {
    /// It is never used again.
    pub id: i64,
    /// Plain text.
    pub body: String,
    /// As in ISO 8601.
    pub created_at: String,
    /// Who wrote it.
    pub author: Profile,
}

impl Comment {
    /// The day it was posted.
    pub fn date(&self) -> String {
        day(&self.created_at)
    }
}

/// In UTC, so that the server and the browser agree.
fn day(timestamp: &str) -> String {
    const MONTHS: &str =
        "January February March April May June July August September October November December";
    let written_out = || {
        let mut numbers = timestamp.split(['-', 'T']).map(|part| part.parse::<usize>().ok());
        let (year, month, day) = (numbers.next()??, numbers.next()??, numbers.next()??);
        Some(format!("{} {day}, {year}", MONTHS.split(' ').nth(month.checked_sub(1)?)?))
    };
    written_out().unwrap_or_else(|| timestamp.to_owned())
}
