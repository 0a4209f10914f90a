//! A real `redis-server`.

use std::{
    io::{Read, Write},
    net::{TcpListener, TcpStream},
    process::{Child, Command, Stdio},
};

use crate::{Folder, eventually};

/// A Redis on loopback that writes each change to disk, and ends when this is dropped.
pub struct Redis {
    process: Option<Child>,
    port: u16,
    folder: Folder,
}

impl Redis {
    /// Starts an empty one on a free port.
    pub fn start() -> Self {
        let free = TcpListener::bind("127.0.0.1:0").and_then(|listener| listener.local_addr());
        let mut redis =
            Self { process: None, port: free.expect("a free port").port(), folder: Folder::new() };
        redis.restart();
        redis
    }

    /// Its `redis://` address.
    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    /// Kills it.
    pub fn stop(&mut self) {
        if let Some(mut process) = self.process.take() {
            _ = process.kill();
            _ = process.wait();
        }
    }

    /// Starts it again, on its port and with its data.
    pub fn restart(&mut self) {
        self.stop();
        let mut command = Command::new("redis-server");
        command.args([
            "--bind",
            "127.0.0.1",
            "--port",
            &self.port.to_string(),
            "--appendonly",
            "yes",
        ]);
        let process = command.arg("--dir").arg(self.folder.path()).stdout(Stdio::null()).spawn();
        self.process =
            Some(process.expect("no `redis-server`; `cargo xtask test native` installs it"));
        let answers = || {
            let (mut stream, mut answer) = (TcpStream::connect(("127.0.0.1", self.port))?, [0; 5]);
            stream.write_all(b"PING\r\n")?;
            stream.read_exact(&mut answer).map(|()| &answer == b"+PONG")
        };
        assert!(eventually(|| answers().unwrap_or(false)), "Redis did not start");
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        self.stop();
    }
}
