//! The API and the guards of pages, on a real server and database.

use axum::routing::get;
use harness::{Folder, conduit::Caller, http::Client};
use serde_json::{Value, json};

/// Serves the database in `folder` until the process ends, and gives the port.
fn serve(folder: &Folder) -> u16 {
    let file = folder.path().join("conduit.sqlite");
    let app = conduit_server::app(get("a page"), folder.path(), &file).unwrap();
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    listener.set_nonblocking(true).unwrap();
    let serve = async { axum::serve(tokio::net::TcpListener::from_std(listener)?, app).await };
    std::thread::spawn(|| tokio::runtime::Runtime::new()?.block_on(serve));
    port
}

fn refusal(status: u16, field: &str, fault: &str) -> (u16, Value) {
    (status, json!({ "errors": { field: [fault] } }))
}

fn keys(object: &Value) -> String {
    let mut keys: Vec<_> = object.as_object().unwrap().keys().map(String::as_str).collect();
    keys.sort_unstable();
    keys.join(" ")
}

#[test]
fn an_account_is_made_changed_and_signed_in_to() {
    let folder = Folder::new();
    let port = serve(&folder);
    let (ada, guest) = (Caller::register(port, "ada"), Caller::guest(port));
    let log_in = |password| {
        guest.call(
            "POST",
            "/users/login",
            json!({ "user": { "email": "ADA@example.com", "password": password } }),
        )
    };
    let mut elsewhere = Caller::guest(port);
    elsewhere.token = log_in("password123").1["user"]["token"].as_str().unwrap().to_owned();
    let user = json!({ "email": "ada@example.com", "username": "ada", "bio": null, "image": null, "token": elsewhere.token });
    assert_eq!(elsewhere.get("/user")["user"], user);

    let change = |user| ada.ok("PUT", "/user", json!({ "user": user }))["user"].take();
    assert_eq!(change(json!({ "bio": "Hello", "username": "ada" }))["bio"], "Hello");
    assert_eq!(change(json!({ "password": "another one" }))["bio"], "Hello");
    assert_eq!(change(json!({ "bio": "" }))["bio"], Value::Null);
    assert_eq!(log_in("password123"), refusal(401, "credentials", "invalid"));
    assert_eq!(log_in("another one").0, 200);
    assert_eq!(elsewhere.call("GET", "/user", Value::Null), refusal(401, "token", "is invalid"));

    // A second server finds the data, and does not seed again. No secret is in the file.
    assert_eq!(Caller::guest(serve(&folder)).get("/articles")["articlesCount"], 12);
    let files = std::fs::read_dir(folder.path())
        .unwrap()
        .map(|file| std::fs::read(file.unwrap().path()).unwrap());
    let stored = String::from_utf8_lossy(&files.flatten().collect::<Vec<_>>()).into_owned();
    assert!(
        stored.contains("$argon2id$")
            && !stored.contains("another one")
            && !stored.contains(&ada.token)
    );
}

#[test]
fn articles_are_written_listed_and_deleted_with_all_that_hangs_on_them() {
    let folder = Folder::new();
    let port = serve(&folder);
    let (ada, bob) = (Caller::register(port, "ada"), Caller::register(port, "bob"));
    let slugs = ["It's Tea!", "It's Tea!", "Feed", "茶"].map(|title| ada.publish(title));
    assert_eq!(slugs, ["its-tea", "its-tea-2", "feed-2", "茶"]);

    let before = ada.get("/articles/its-tea-2")["article"].take();
    assert_eq!(
        keys(&before),
        "author body createdAt description favorited favoritesCount slug tagList title updatedAt"
    );
    let change = |article| {
        ada.ok("PUT", "/articles/its-tea-2", json!({ "article": article }))["article"].take()
    };
    let after = change(json!({ "body": "New", "title": "It's Tea!" }));
    assert_eq!(
        (&after["tagList"], &after["createdAt"]),
        (&json!(["b", "a"]), &before["createdAt"])
    );
    assert!(after["updatedAt"].as_str() > before["updatedAt"].as_str());
    let after = change(json!({ "title": "Coffee", "tagList": [] }));
    assert_eq!(
        (&after["slug"], &after["tagList"], &after["body"]),
        (&json!("its-tea-2"), &json!([]), &json!("New"))
    );

    for _ in 0..2 {
        assert_eq!(
            bob.ok("POST", "/articles/its-tea/favorite", Value::Null)["article"]["favoritesCount"],
            1
        );
        assert_eq!(
            bob.ok("POST", "/profiles/ada/follow", Value::Null)["profile"]["following"],
            true
        );
    }
    let comment =
        bob.ok("POST", "/articles/its-tea/comments", json!({ "comment": { "body": "Hi" } }));
    assert_eq!(keys(&comment["comment"]), "author body createdAt id updatedAt");
    assert_eq!(ada.get("/articles/its-tea/comments")["comments"], json!([comment["comment"]]));

    let list = |query: &str| {
        let list = bob.get(&format!("/articles{query}"));
        let slugs =
            list["articles"].as_array().unwrap().iter().map(|it| it["slug"].as_str().unwrap());
        format!("{}: {}", list["articlesCount"], slugs.collect::<Vec<_>>().join(" "))
    };
    assert_eq!(list("/feed?limit=2&offset=1"), "4: feed-2 its-tea-2");
    assert_eq!(list("?tag=a&author=ada"), "3: 茶 feed-2 its-tea");
    assert_eq!(list("?favorited=bob"), "1: its-tea");
    assert!(bob.get("/tags")["tags"].as_array().unwrap().contains(&json!("b")));
    assert_eq!(ada.call("DELETE", "/articles/its-tea", Value::Null), (204, Value::Null));
    bob.ok("DELETE", "/profiles/ada/follow", Value::Null);
    assert_eq!([list("?favorited=bob"), list("/feed")], ["0: ", "0: "]);
}

#[test]
fn bad_input_gets_the_specs_error_shape() {
    let folder = Folder::new();
    let port = serve(&folder);
    let (ada, guest) = (Caller::register(port, "ada"), Caller::guest(port));
    ada.publish("Tea");
    let user = |field: &str, value: Value| json!({ "user": { field: value } });
    let article = |field: &str, value: Value| json!({ "article": { field: value } });
    let cases = [
        ("PUT /user", user("username", json!("johndoe")), 409, "username has already been taken"),
        (
            "PUT /user",
            user("email", json!("Baker@example.com")),
            409,
            "email has already been taken",
        ),
        ("PUT /user", user("email", json!("x@")), 422, "email is invalid"),
        ("PUT /user", user("username", json!(null)), 422, "username can't be blank"),
        ("PUT /user", user("username", json!("..")), 422, "username is invalid"),
        ("PUT /user", user("bio", json!(7)), 422, "bio must be a string"),
        ("PUT /user", json!({ "user": {} }), 422, "user must have a field to change"),
        ("PUT /user", json!([]), 422, "user must be an object"),
        ("PUT /user", Value::Null, 422, "body is not JSON"),
        ("PUT /articles/tea", article("title", json!(" ")), 422, "title can't be blank"),
        (
            "PUT /articles/tea",
            article("tagList", json!(null)),
            422,
            "tagList must be a list of strings",
        ),
        ("PUT /articles/warp-and-weft", article("body", json!("x")), 403, "article forbidden"),
        ("DELETE /articles/warp-and-weft", Value::Null, 403, "article forbidden"),
        ("POST /articles/tea/comments", json!({ "comment": {} }), 422, "body can't be blank"),
        (
            "DELETE /articles/one-state-crate-three-frameworks/comments/1",
            Value::Null,
            403,
            "comment forbidden",
        ),
        ("DELETE /articles/tea/comments/1", Value::Null, 404, "comment not found"),
        ("DELETE /articles/tea/comments/x", Value::Null, 404, "comment not found"),
        ("POST /articles/none/favorite", Value::Null, 404, "article not found"),
        ("POST /profiles/none/follow", Value::Null, 404, "profile not found"),
    ];
    for (call, body, status, error) in cases {
        let ((method, path), (field, fault)) =
            (call.split_once(' ').unwrap(), error.split_once(' ').unwrap());
        assert_eq!(ada.call(method, path, body.clone()), refusal(status, field, fault), "{call}");
        assert_eq!(guest.call(method, path, body), refusal(401, "token", "is missing"), "{call}");
    }
    let get = |path| guest.call("GET", path, Value::Null);
    assert_eq!(
        get("/articles?limit=0"),
        refusal(422, "limit", "must be a whole number, at least 1")
    );
    assert_eq!(get("/articles/%FF"), refusal(400, "request", "bad request"));
    assert_eq!(get("/nothing"), refusal(404, "request", "not found"));
    assert_eq!(get("/users"), refusal(405, "request", "method not allowed"));
    assert_eq!(
        keys(&guest.call("POST", "/users", json!({ "user": {} })).1["errors"]),
        "email password username"
    );
}

#[test]
fn the_cookie_counts_only_for_this_sites_pages() {
    let folder = Folder::new();
    let port = serve(&folder);
    let (ada, client) = (Caller::register(port, "ada"), Client::new(port));
    let (cookie, own) = (ada.cookie(), client.url(""));
    let is_following = || ada.get("/profiles/baker")["profile"]["following"] == true;
    let post = |path, header| {
        client.send(
            "POST",
            path,
            &[("cookie", &cookie), header],
            r#"act={"Follow":["baker",true]}"#,
        )
    };
    for header in [
        ("sec-fetch-site", "same-site"),
        ("origin", "http://127.0.0.1:1"),
        ("origin", "null"),
        ("a", "b"),
    ] {
        assert_eq!(post("/", header).status, 403);
        assert_eq!(post("/api/profiles/baker/follow", header).status, 401);
    }
    assert!(!is_following());
    assert_eq!(post("//tag/x", ("origin", &own)).all("location"), ["/tag/x"]);
    assert!(is_following());

    let form = r#"email=ada@example.com&password=password123&scopeloom-token=1&act="Submit""#;
    let headers = [("sec-fetch-site", "same-origin"), ("x-forwarded-proto", "https")];
    let reply = client.send("POST", "/login", &headers, form);
    assert!(reply.all("set-cookie")[0].ends_with("; HttpOnly; SameSite=Lax; Secure"), "{reply:?}");
    let page =
        client.send("GET", "/api/user", &[("cookie", &cookie), ("x-conduit-page", "any")], "");
    assert!(!page.ok().contains(&ada.token));
    let as_another = [("cookie", &*cookie), ("x-conduit-page", "1")];
    assert_eq!(client.send("DELETE", "/api/profiles/baker/follow", &as_another, "").status, 401);

    let late =
        client.send("POST", "/editor", &headers, r#"body=My+words&password=secret&act="Submit""#);
    assert!(late.body.ends_with("/login.\n\nbody:\nMy words"), "{late:?}");
}
