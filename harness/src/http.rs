//! A client for servers on loopback.

use std::{
    collections::BTreeMap,
    io::Write,
    net::TcpStream,
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    thread,
};

use crate::PATIENCE;
pub use crate::serving::{alternate, serve_files};

/// Keeps its connection to one port of this machine.
pub struct Client {
    agent: ureq::Agent,
    port: u16,
}

impl Client {
    /// A client for `127.0.0.1:port`.
    pub fn new(port: u16) -> Self {
        let config =
            ureq::Agent::config_builder().proxy(None).http_status_as_error(false).max_redirects(0);
        Self { agent: config.timeout_global(Some(PATIENCE)).build().into(), port }
    }

    /// The server's port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// The address of `path`.
    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    /// The body of a response with status 200.
    ///
    /// # Errors
    /// Any other status with its body, or why there was no response.
    pub fn try_get(&self, path: &str, cookies: &str) -> Result<String, String> {
        body(self.agent.get(self.url(path)).header("cookie", cookies).call())
    }

    /// The body of a response that must have status 200.
    #[track_caller]
    pub fn get(&self, path: &str) -> String {
        self.try_get(path, "").expect(path)
    }

    /// As [`get`](Self::get), for a POST.
    #[track_caller]
    pub fn post(&self, path: &str, content_type: &str, content: &str) -> String {
        body(self.agent.post(self.url(path)).content_type(content_type).send(content)).expect(path)
    }

    /// Any request, which must have a response.
    #[track_caller]
    pub fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &str) -> Reply {
        let request = ureq::http::Request::builder().method(method).uri(self.url(path));
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let response = self.agent.run(request.body(body).expect("a valid request"));
        let (head, mut body) = response.expect(path).into_parts();
        Reply {
            status: head.status.as_u16(),
            body: body.read_to_string().expect(path),
            headers: head.headers,
        }
    }

    /// Asks for `path`, and hangs up once `wait` returns.
    pub fn hang_up(&self, path: &str, wait: impl FnOnce()) {
        let mut stream = TcpStream::connect(("127.0.0.1", self.port)).expect("the server listens");
        write!(stream, "GET {path} HTTP/1.1\r\nhost: 127.0.0.1\r\n\r\n").expect("the server reads");
        wait();
    }
}

fn body(response: Result<ureq::http::Response<ureq::Body>, ureq::Error>) -> Result<String, String> {
    let mut response = response.map_err(|error| error.to_string())?;
    let text = response.body_mut().read_to_string().map_err(|error| error.to_string())?;
    if response.status() == 200 { Ok(text) } else { Err(format!("{}: {text}", response.status())) }
}

/// Keeps cookies across requests, to any port.
#[derive(Default)]
pub struct Visitor(Mutex<BTreeMap<String, String>>);

/// A whole response.
#[derive(Debug)]
pub struct Reply {
    /// Its status code.
    pub status: u16,
    /// Its text.
    pub body: String,
    headers: ureq::http::HeaderMap,
}

impl Visitor {
    /// Somebody else, with the cookies that this one has now.
    pub fn copy(&self) -> Self {
        Self(Mutex::new(self.0.lock().unwrap().clone()))
    }

    /// Asks for `path`.
    ///
    /// # Errors
    /// If there was no whole response.
    pub fn try_get(&self, port: u16, path: &str) -> Result<Reply, ureq::Error> {
        let client = Client::new(port);
        let cookies = self.cookies();
        let (head, mut body) =
            client.agent.get(client.url(path)).header("cookie", cookies).call()?.into_parts();
        let reply = Reply {
            status: head.status.as_u16(),
            body: body.read_to_string()?,
            headers: head.headers,
        };
        self.take_cookies(&reply);
        Ok(reply)
    }

    /// The `Cookie` header that it would send now.
    pub fn cookies(&self) -> String {
        let jar = self.0.lock().expect("no panic holds it");
        jar.iter().map(|(name, value)| format!("{name}={value}; ")).collect()
    }

    /// Sets and removes the cookies that `reply` says to.
    pub fn take_cookies(&self, reply: &Reply) {
        let jar = || self.0.lock().expect("no panic holds it");
        for line in reply.all("set-cookie") {
            match line.split(';').next().and_then(|pair| pair.split_once('=')).expect("a cookie") {
                (name, "") => jar().remove(name),
                (name, value) => jar().insert(name.to_owned(), value.to_owned()),
            };
        }
    }

    /// As [`try_get`](Self::try_get), where there must be a response.
    #[track_caller]
    pub fn get(&self, port: u16, path: &str) -> Reply {
        self.try_get(port, path).expect(path)
    }
}

impl Clone for Visitor {
    fn clone(&self) -> Self {
        Self(Mutex::new(self.0.lock().expect("no panic holds it").clone()))
    }
}

impl Reply {
    /// The body, where the status must be 200.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.status, 200, "{}", self.body);
        self.body
    }

    /// The value of each header with this name.
    pub fn all(&self, name: &str) -> Vec<&str> {
        self.headers.get_all(name).iter().filter_map(|value| value.to_str().ok()).collect()
    }
}

/// Calls `request` with each number below `total`, from `at_once` clients.
pub fn in_parallel(
    port: u16,
    total: usize,
    at_once: usize,
    request: impl Fn(&Client, usize) + Sync,
) {
    let next = AtomicUsize::new(0);
    thread::scope(|threads| {
        for _ in 0..at_once {
            threads.spawn(|| {
                let client = Client::new(port);
                let numbers = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
                numbers
                    .take_while(|number| *number < total)
                    .for_each(|number| request(&client, number));
            });
        }
    });
}
