//! An example's server, as a process.

use std::{
    io::{BufRead, BufReader, Read},
    net::{TcpListener, TcpStream},
    path::Path,
    process::{Child, Command, Stdio},
    thread::JoinHandle,
    time::Duration,
};

/// A running server, which ends when this is dropped.
pub struct Server {
    process: Child,
    /// Passes on its standard error, and gives the lines there that tell of a panic.
    panics: Option<JoinHandle<Vec<String>>>,
    /// Its port on 127.0.0.1.
    pub port: u16,
}

impl Server {
    /// The command that serves the folder `site` on `port`, in each framework's own variables.
    pub fn command(program: &Path, site: &Path, port: u16) -> Command {
        let mut command = Command::new(program);
        command.env("IP", "127.0.0.1").env("PORT", port.to_string());
        command.env("LEPTOS_SITE_ADDR", format!("127.0.0.1:{port}"));
        command.env("LEPTOS_OUTPUT_NAME", "shop_leptos");
        command
            .envs(["SITE_ROOT", "LEPTOS_SITE_ROOT", "DIOXUS_PUBLIC_PATH"].map(|name| (name, site)));
        command
    }

    /// Starts `command`, and waits until it prints a URL on 127.0.0.1.
    pub fn start(command: &mut Command) -> Self {
        Self::spawn(command, None)
    }

    /// Starts `command` with a free port in the variable `PORT`, and waits until it listens there.
    pub fn start_on_free_port(command: &mut Command) -> Self {
        let free = TcpListener::bind("127.0.0.1:0").and_then(|listener| listener.local_addr());
        let address = free.expect("a free port");
        let mut server =
            Self::spawn(command.env("PORT", address.port().to_string()), Some(address.port()));
        // With no time limit, since the command may have to compile the server first.
        while TcpStream::connect(address).is_err() {
            let ended = server.process.try_wait().expect("it is our child");
            assert!(ended.is_none(), "{command:?} ended without listening");
            std::thread::sleep(Duration::from_millis(100));
        }
        server
    }

    fn spawn(command: &mut Command, port: Option<u16>) -> Self {
        let mut process = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let errors = lines_of(process.stderr.take()).inspect(|line| eprintln!("{line}"));
        let panics = errors.filter(|line| line.contains("panicked at"));
        let panics = Some(std::thread::spawn(move || panics.collect()));
        let mut lines = lines_of(process.stdout.take());
        let printed = |line: String| {
            line.split_once("http://127.0.0.1:")?
                .1
                .split(|c: char| !c.is_ascii_digit())
                .next()?
                .parse()
                .ok()
        };
        let port = port.or_else(|| lines.find_map(printed));
        std::thread::spawn(move || lines.for_each(|line| println!("{line}")));
        Self {
            process,
            panics,
            port: port.unwrap_or_else(|| panic!("{command:?} ended without listening")),
        }
    }

    /// Ends it, and gives a line for each panic. A server outlives a panic in a request's task.
    #[must_use]
    pub fn stop(mut self) -> Vec<String> {
        let panics = self.panics.take().expect("taken only here");
        drop(self);
        panics.join().expect("reading does not panic")
    }

    /// Its resident memory in KiB.
    pub fn memory(&self) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.id()));
        let status = status.expect("memory is read from /proc, which needs Linux");
        let line = status
            .lines()
            .find_map(|line| line.strip_prefix("VmRSS:"))
            .expect("the server is alive");
        line.trim_end_matches("kB").trim().parse().expect("a number")
    }
}

fn lines_of(pipe: Option<impl Read>) -> impl Iterator<Item = String> {
    BufReader::new(pipe.expect("it is piped")).lines().map_while(Result::ok)
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
