//! Two server processes, and their store.

use std::{
    io::{BufRead, BufReader, Write},
    process::{Command, Stdio},
    thread,
    time::Duration,
};

use harness::{
    Folder, PATIENCE, Postgres, Redis, Server, eventually,
    http::{Reply, Visitor},
};

pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(2);

pub enum Store {
    Sqlite(Folder),
    Redis(Redis),
    Postgres(Postgres),
    /// A store of `tower-sessions`, by `SessionLayer::new`.
    Plain(Redis),
}

impl Store {
    pub fn sqlite() -> Self {
        Self::Sqlite(Folder::new())
    }

    /// Starts a server process on it.
    pub fn serve(&self, timeout: Duration) -> Server {
        let (kind, address) = match self {
            Self::Sqlite(folder) => {
                ("sqlite", folder.path().join("sessions.db").display().to_string())
            }
            Self::Redis(redis) => ("redis", redis.url()),
            Self::Postgres(postgres) => ("postgres", postgres.url()),
            Self::Plain(redis) => ("plain", redis.url()),
        };
        println!("a server on {kind}");
        Server::start(&mut command(kind, &address, timeout))
    }

    pub fn stop(&mut self) {
        match self {
            Self::Sqlite(_) => unreachable!("SQLite has no server"),
            Self::Redis(redis) | Self::Plain(redis) => redis.stop(),
            Self::Postgres(postgres) => postgres.stop(),
        }
    }

    pub fn restart(&mut self) {
        match self {
            Self::Sqlite(_) => unreachable!("SQLite has no server"),
            Self::Redis(redis) | Self::Plain(redis) => redis.restart(),
            Self::Postgres(postgres) => postgres.restart(),
        }
    }

    /// Holds up all writes until `work` has ended, and then lets them run. Reads go on.
    pub fn stalled<R>(&self, work: impl FnOnce() -> R) -> R {
        match self {
            Self::Sqlite(folder) => {
                let database =
                    rusqlite::Connection::open(folder.path().join("sessions.db")).unwrap();
                database.busy_timeout(PATIENCE).unwrap();
                database.execute_batch("BEGIN IMMEDIATE").unwrap();
                work()
            }
            Self::Redis(redis) | Self::Plain(redis) => {
                redis.command("CLIENT PAUSE 60000 WRITE");
                (work(), redis.command("CLIENT UNPAUSE")).0
            }
            Self::Postgres(postgres) => {
                let psql = postgres.client().stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
                let mut psql = psql.unwrap();
                let lock = b"BEGIN; SELECT 1 FROM tower_sessions.session FOR UPDATE;\n";
                psql.stdin.as_ref().unwrap().write_all(lock).unwrap();
                let mut rows = BufReader::new(psql.stdout.take().unwrap()).lines();
                assert_eq!(rows.next().unwrap().unwrap(), "1");
                // Waiting closes its input, which ends its transaction.
                (work(), psql.wait().unwrap()).0
            }
        }
    }
}

pub fn command(kind: &str, address: &str, timeout: Duration) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_session-server"));
    command.args([kind, address, &timeout.as_millis().to_string()]);
    command
}

pub struct Site {
    pub servers: [Server; 2],
    pub store: Store,
}

impl Site {
    /// One whose servers give the store time, on a machine that may be busy.
    pub fn new(store: Store) -> Self {
        Self::with_timeout(store, PATIENCE / 2)
    }

    pub fn with_timeout(store: Store, timeout: Duration) -> Self {
        Self { servers: [store.serve(timeout), store.serve(timeout)], store }
    }

    /// One on each store that has a constructor.
    pub fn each() -> impl Iterator<Item = Self> {
        let stores: [fn() -> Store; 3] =
            [Store::sqlite, || Store::Redis(Redis::start()), || Store::Postgres(Postgres::start())];
        stores.into_iter().map(|store| Self::new(store()))
    }

    pub fn each_and_plain() -> impl Iterator<Item = Self> {
        let plain = || Self::with_timeout(Store::Plain(Redis::start()), DEFAULT_TIMEOUT);
        Self::each().chain(std::iter::once_with(plain))
    }

    pub fn port(&self, turn: usize) -> u16 {
        self.servers[turn % 2].port
    }

    /// A visitor who has a session.
    pub fn visitor(&self, name: &str) -> Visitor {
        let visitor = Visitor::default();
        visitor.get(self.port(0), &format!("/sign-in/{name}")).ok();
        visitor
    }

    /// The name that the visitor's session has.
    pub fn name(&self, visitor: &Visitor) -> String {
        let state = visitor.get(self.port(1), "/snapshot").ok();
        state.split('"').nth(5).unwrap().to_owned()
    }

    pub fn list(&self, visitor: &Visitor, name: &str) -> String {
        visitor.get(self.port(1), &format!("/list/{name}")).ok()
    }

    /// Makes the request `slow` of the first server. It has loaded the session, and ends after `meanwhile`.
    pub fn overlapping(&self, visitor: &Visitor, slow: &str, meanwhile: impl FnOnce()) -> Reply {
        let port = self.port(0);
        Gate::new().overlapping(|path| visitor.get(port, path), slow, meanwhile)
    }
}

/// Where a handler waits for its test.
pub struct Gate(Folder);

impl Gate {
    pub fn new() -> Self {
        Self(Folder::new())
    }

    /// `path`, for a request that is to wait here.
    pub fn on(&self, path: &str) -> String {
        format!("{path}?wait={}", self.0.path().join("waiting").display())
    }

    pub fn wait_for_request(&self) {
        assert!(eventually(|| self.0.path().join("waiting").exists()));
    }

    pub fn overlapping(
        &self,
        send: impl FnOnce(&str) -> Reply + Send,
        slow: &str,
        meanwhile: impl FnOnce(),
    ) -> Reply {
        thread::scope(|threads| {
            let slow = threads.spawn(|| send(&self.on(slow)));
            self.wait_for_request();
            meanwhile();
            std::fs::remove_file(self.0.path().join("waiting")).unwrap();
            slow.join().unwrap()
        })
    }
}
