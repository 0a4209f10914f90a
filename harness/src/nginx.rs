//! A real nginx, as a reverse proxy.

use std::{
    env, fs,
    net::TcpStream,
    path::PathBuf,
    process::{Child, Command},
};

use crate::{Folder, eventually, free_port};

/// The program `nginx`: one on `PATH`, or else Debian's, which is only on root's.
pub fn find_nginx() -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let folders = env::split_paths(&path).chain([PathBuf::from("/usr/sbin")]);
    folders.map(|folder| folder.join("nginx")).find(|program| program.is_file())
}

/// An nginx on loopback, which ends when this is dropped. Its buffers, limits and timeouts are those of
/// Debian's package, and it sends the headers of that package's `proxy_params`.
pub struct Nginx {
    process: Child,
    folder: Folder,
    /// Its port on 127.0.0.1.
    pub port: u16,
}

impl Nginx {
    /// Starts one that hands each request to the next of the servers at `ports`.
    pub fn start(ports: &[u16]) -> Self {
        Self::with_directives(ports, "")
    }

    /// As [`start`](Self::start), with further `directives` for its server, such as
    /// `proxy_read_timeout 1s;`.
    pub fn with_directives(ports: &[u16], directives: &str) -> Self {
        let (folder, port) = (Folder::new(), free_port());
        let servers: String =
            ports.iter().map(|port| format!("server 127.0.0.1:{port}; ")).collect();
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
        let temporary = temporary.map(|kind| format!("{kind}_temp_path {kind}; ")).concat();
        // One process, so that killing it leaves no worker behind.
        let settings = format!(
            "daemon off; master_process off; pid pid; error_log log;
            events {{ worker_connections 768; }}
            http {{
                sendfile on; tcp_nopush on; gzip on; access_log off; {temporary}
                upstream app {{ {servers} }}
                server {{
                    listen 127.0.0.1:{port};
                    {directives}
                    location / {{
                        proxy_pass http://app;
                        proxy_set_header Host $host;
                        proxy_set_header X-Real-IP $remote_addr;
                        proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
                        proxy_set_header X-Forwarded-Proto $scheme;
                    }}
                }}
            }}"
        );
        fs::write(folder.path().join("nginx.conf"), settings).expect("a folder of the test's");
        let program = find_nginx().expect("no nginx; `cargo xtask test native` installs it");
        let mut command = Command::new(program);
        command.arg("-p").arg(folder.path()).args(["-c", "nginx.conf", "-e", "log"]);
        let mut nginx = Self { process: command.spawn().expect("nginx runs"), folder, port };
        let listens = || TcpStream::connect(("127.0.0.1", port)).is_ok();
        let has_ended = |process: &mut Child| process.try_wait().is_ok_and(|end| end.is_some());
        let is_decided = eventually(|| listens() || has_ended(&mut nginx.process));
        assert!(is_decided && listens(), "nginx did not start: {}", nginx.log());
        nginx
    }

    /// Its error log, which says why it has answered 400 or 502, or ended a stream.
    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
