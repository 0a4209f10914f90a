//! A real PostgreSQL.

use std::{
    env, fs,
    os::unix::{
        fs::{MetadataExt, chown},
        process::CommandExt,
    },
    path::PathBuf,
    process::{Command, Stdio},
};

use crate::{Folder, free_port};

/// The user and group `nobody`. PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;

/// The folder of PostgreSQL's server programs: one on `PATH`, or else Debian's.
pub fn find_postgres() -> Option<PathBuf> {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let debians = versions.map(|version| version.path().join("bin"));
    let path = env::var_os("PATH").unwrap_or_default();
    let mut folders = env::split_paths(&path).chain(debians);
    // A link on `PATH` leads to the folder that has the others too.
    let initdb = folders.find_map(|folder| folder.join("initdb").canonicalize().ok())?;
    initdb.parent().map(PathBuf::from)
}

/// A PostgreSQL on loopback, which ends when this is dropped.
pub struct Postgres {
    port: u16,
    folder: Folder,
    is_root: bool,
}

impl Postgres {
    /// Starts an empty one on a free port.
    pub fn start() -> Self {
        let folder = Folder::new();
        let is_root = folder.path().metadata().expect("it has just been made").uid() == 0;
        if is_root {
            chown(folder.path(), Some(NOBODY), Some(NOBODY)).expect("root may give it away");
        }
        let mut postgres = Self { port: 0, folder, is_root };
        let init = ["--no-sync", "--no-locale", "--auth=trust", "--username=test"];
        assert!(postgres.run("initdb", &init), "PostgreSQL's `initdb` failed");
        postgres.port = free_port();
        postgres.restart();
        postgres
    }

    /// Its `postgres://` address.
    pub fn url(&self) -> String {
        format!("postgres://test@127.0.0.1:{}/postgres", self.port)
    }

    /// A `psql` that is connected to it, and prints only rows.
    pub fn client(&self) -> Command {
        let mut psql = Command::new(find_postgres().expect("it has started").join("psql"));
        psql.args(["--no-psqlrc", "--quiet", "--tuples-only", "--no-align", &self.url()]);
        psql
    }

    /// Stops it as a crash would.
    pub fn stop(&mut self) {
        if self.folder.path().join("postmaster.pid").exists() {
            self.run("pg_ctl", &["stop", "--mode=immediate"]);
        }
    }

    /// Starts it again, on its port and with its data.
    pub fn restart(&mut self) {
        self.stop();
        let options = format!("--options=-h 127.0.0.1 -p {} -k '' -c fsync=off", self.port);
        let log = self.folder.path().join("log");
        let started = self.run("pg_ctl", &["start", "--log=log", &options]);
        assert!(started, "PostgreSQL did not start: {:?}", fs::read_to_string(log));
    }

    fn run(&self, program: &str, args: &[&str]) -> bool {
        let programs =
            find_postgres().expect("no PostgreSQL; `cargo xtask test native` installs it");
        let mut command = Command::new(programs.join(program));
        command.args(args).env("PGDATA", self.folder.path()).current_dir(self.folder.path());
        if self.is_root {
            command.uid(NOBODY).gid(NOBODY);
        }
        command.stdout(Stdio::null()).status().is_ok_and(|status| status.success())
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.stop();
    }
}
