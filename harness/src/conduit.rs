//! Driving Conduit's server.

use std::{path::Path, sync::Mutex};

use serde_json::{Value, json};

use crate::{
    Folder, Server,
    http::{Client, in_parallel},
};

/// Starts `program` on `port`, or on a free one for 0, with its database in `folder`.
pub fn start(program: &Path, site: &Path, folder: &Folder, port: u16) -> Server {
    let database = folder.path().join("conduit.sqlite");
    Server::start(Server::command(program, site, port).env("CONDUIT_DATABASE", database))
}

/// A client of the API, as a guest or as one user.
pub struct Caller {
    client: Client,
    /// Empty for a guest.
    pub token: String,
}

impl Caller {
    /// One with no account.
    pub fn guest(port: u16) -> Self {
        Self { client: Client::new(port), token: String::new() }
    }

    /// Registers `name`, with the address `name@example.com` and the password `password123`.
    #[track_caller]
    pub fn register(port: u16, name: &str) -> Self {
        let user = json!({ "username": name, "email": format!("{name}@example.com"), "password": "password123" });
        let guest = Self::guest(port);
        let answer = guest.ok("POST", "/users", json!({ "user": user }));
        Self { token: answer["user"]["token"].as_str().expect("a token").to_owned(), ..guest }
    }

    /// The status and the JSON. A `body` of null is none, and so is such an answer.
    #[track_caller]
    pub fn call(&self, method: &str, path: &str, body: Value) -> (u16, Value) {
        let token = format!("Token {}", self.token);
        let headers =
            Vec::from_iter((!self.token.is_empty()).then_some(("authorization", &*token)));
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let reply = self.client.send(method, &format!("/api{path}"), &headers, &body);
        let json = if reply.body.is_empty() { "null" } else { &reply.body };
        (reply.status, serde_json::from_str(json).expect(json))
    }

    /// The JSON of a call that must succeed.
    #[track_caller]
    pub fn ok(&self, method: &str, path: &str, body: Value) -> Value {
        let (status, answer) = self.call(method, path, body);
        assert!((200..300).contains(&status), "{method} {path}: {status} {answer}");
        answer
    }

    /// As [`ok`](Self::ok), for a GET.
    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        self.ok("GET", path, Value::Null)
    }

    /// Publishes an article, and gives its slug.
    #[track_caller]
    pub fn publish(&self, title: &str) -> String {
        let article = json!({ "title": title, "description": "About", "body": "Text", "tagList": ["b", "a"] });
        let answer = self.ok("POST", "/articles", json!({ "article": article }));
        answer["article"]["slug"].as_str().expect("a slug").to_owned()
    }

    /// The header `Cookie` of a browser in this session.
    pub fn cookie(&self) -> String {
        format!("conduit-session={}", self.token)
    }
}

/// Has 40 signed-in visitors ask for pages, 32 at a time, and tells of each that was not its visitor's own.
///
/// Each follows only the next, so that one address gives each of them other data.
pub fn crowd(port: u16, requests: usize) -> Vec<String> {
    const VISITORS: usize = 40;
    let visitors: Vec<_> =
        (0..VISITORS).map(|n| Caller::register(port, &format!("v{n}x"))).collect();
    for (n, visitor) in visitors.iter().enumerate() {
        visitor.publish(&format!("Note{n}x"));
        visitor.ok("POST", &format!("/profiles/v{}x/follow", (n + 1) % VISITORS), Value::Null);
    }
    let (cookies, wrong): (Vec<_>, _) =
        (visitors.iter().map(Caller::cookie).collect(), Mutex::new(Vec::new()));
    in_parallel(port, requests, 32, |client, number| {
        let (own, is_feed) = (number % VISITORS, number % 3 != 0);
        let path = if is_feed { "/?feed=following" } else { "/settings" };
        let page = client.try_get(path, &cookies[own]).unwrap_or_else(|error| error);
        let found = |mark: fn(usize) -> String| {
            Vec::from_iter((0..VISITORS).filter(|n| page.contains(&mark(*n))))
        };
        let (names, notes) = (found(|n| format!("/profile/v{n}x")), found(|n| format!("Note{n}x")));
        let followed = Vec::from_iter(is_feed.then_some((own + 1) % VISITORS));
        let mut expected = [&[own], &followed[..]].concat();
        expected.sort_unstable();
        let has_other_address = found(|n| format!("v{n}x@")).iter().any(|n| *n != own);
        if names != expected || notes != followed || has_other_address {
            let fault =
                format!("{path} for visitor {own} had the users {names:?} and the notes {notes:?}");
            wrong.lock().expect("no panic holds it").push(fault);
        }
    });
    wrong.into_inner().expect("no panic holds it")
}
