//! What a new database begins with.

use rusqlite::{Connection, params};

use crate::{
    api::{Problem, articles, passwords},
    database::now,
};

/// That of every seeded user.
pub(crate) const PASSWORD: &str = "password123";

const USERS: [(&str, &str, &str); 3] = [
    ("johndoe", "green", "A sample account, with notes on building web apps."),
    ("weaver", "red", "A sample account, with notes on looms and cloth."),
    ("baker", "blue", "A sample account, with notes on bread."),
];

const DAY: i64 = 24 * 60 * 60 * 1000;

pub(crate) fn plant(database: &Connection) -> Result<(), Problem> {
    for (name, colour, bio) in USERS {
        database.execute(
            "INSERT INTO users (username, email, password_hash, bio, image) VALUES (?, ?, ?, ?, ?)",
            params![
                name,
                format!("{name}@example.com"),
                passwords::hash_now(PASSWORD)?,
                bio,
                format!("/avatars/{colour}.svg")
            ],
        )?;
    }
    // Each is a line of `author | title | description | tags`, and then the body. The oldest is first.
    let texts: Vec<_> = include_str!("../assets/articles.txt").split("\n===\n").collect();
    for (text, age) in texts.iter().zip((1..=texts.len() as i64).rev()) {
        let (head, body) = text.split_once('\n').expect("a seed has a body");
        let [author, title, description, tags] = head.split(" | ").collect::<Vec<_>>()[..] else {
            panic!("a seed has four headings, unlike `{head}`");
        };
        let author =
            database
                .query_row("SELECT id FROM users WHERE username = ?", [author], |row| row.get(0))?;
        let tags: Vec<_> = tags.split(' ').map(str::to_owned).collect();
        articles::insert(database, author, [title, description, body], &tags, now() - age * DAY)?;
    }
    database.execute_batch(
        "INSERT INTO favorites SELECT articles.id, users.id FROM articles, users
            WHERE author != users.id AND (articles.id + users.id) % 4 != 0;
        INSERT INTO follows VALUES (1, 2);
        INSERT INTO comments (article, author, body, created)
            SELECT id, 2, 'It came through with no reload.', created FROM articles ORDER BY id DESC LIMIT 1",
    )?;
    Ok(())
}
