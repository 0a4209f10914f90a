//! A real `redis-server`.

use std::{
    io::{Read, Write},
    net::TcpStream,
    path::PathBuf,
    process::{Child, Command, Stdio},
};

use crate::{Folder, eventually, free_port};

/// A Redis on loopback that writes each change to disk, and ends when this is dropped.
pub struct Redis {
    process: Option<Child>,
    port: u16,
    tls_port: Option<u16>,
    folder: Folder,
}

impl Redis {
    /// Starts an empty one on a free port.
    pub fn start() -> Self {
        let mut redis =
            Self { process: None, port: free_port(), tls_port: None, folder: Folder::new() };
        redis.restart();
        redis
    }

    /// Has it speak TLS too, on another port. Gives that `rediss://` address, and the file of the
    /// certificate that a client must trust.
    pub fn add_tls(&mut self) -> (String, PathBuf) {
        let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
            -subj /CN=redis -addext subjectAltName=IP:127.0.0.1 \
            -addext basicConstraints=critical,CA:FALSE -keyout key.pem -out certificate.pem";
        let mut openssl = Command::new("openssl");
        let made = openssl.args(request.split(' ')).current_dir(self.folder.path()).output();
        let made = made.expect("no `openssl`; `cargo xtask test native` installs it");
        assert!(made.status.success(), "{made:?}");
        let port = *self.tls_port.insert(free_port());
        self.restart();
        (format!("rediss://127.0.0.1:{port}"), self.folder.path().join("certificate.pem"))
    }

    /// Runs `redis-cli` with these words, and gives what it prints.
    pub fn command(&self, words: &str) -> String {
        let mut client = Command::new("redis-cli");
        client.args(["-h", "127.0.0.1", "-p", &self.port.to_string()]).args(words.split(' '));
        let output = client.output().expect("`redis-cli` comes with the server");
        assert!(output.status.success(), "{output:?}");
        String::from_utf8_lossy(&output.stdout).trim().to_owned()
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
        if let Some(port) = self.tls_port {
            command.args(["--tls-port", &port.to_string(), "--tls-auth-clients", "no"]);
            command.args(["--tls-cert-file", "certificate.pem", "--tls-key-file", "key.pem"]);
        }
        let process = command.current_dir(self.folder.path()).stdout(Stdio::null()).spawn();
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
