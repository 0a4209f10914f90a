//! An example's server, as a process.

use std::{
    io::{BufRead, BufReader},
    path::Path,
    process::{Child, Command, Stdio},
};

/// A running server, which ends when this is dropped.
pub struct Server {
    process: Child,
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
        let mut process = command
            .stdout(Stdio::piped())
            .spawn()
            .unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let mut lines = BufReader::new(process.stdout.take().expect("it is piped"))
            .lines()
            .map_while(Result::ok);
        let port = lines.find_map(|line| {
            line.split_once("http://127.0.0.1:")?
                .1
                .split(|c: char| !c.is_ascii_digit())
                .next()?
                .parse()
                .ok()
        });
        std::thread::spawn(move || lines.for_each(|line| println!("{line}")));
        Self {
            process,
            port: port.unwrap_or_else(|| panic!("{command:?} ended without listening")),
        }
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

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
