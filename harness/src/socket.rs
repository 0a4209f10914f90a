//! A connection to a browser. Chromium's DevTools protocol and WebDriver BiDi have the same calls and events.

use std::{
    net::TcpStream,
    thread,
    time::{Duration, Instant},
};

use serde_json::{Value, json};
use tungstenite::WebSocket;

use crate::{PATIENCE, eventually, traffic::Traffic};

/// The least step of a virtual clock that follows the real one.
const TICK: Duration = Duration::from_millis(4);

/// What drives a page's timers. Chromium has no way back from virtual time to real time.
#[derive(Clone, Copy)]
enum Clock {
    Real,
    /// Virtual, and running until it has spent its budget.
    Spending,
    /// Virtual, with no budget left.
    Stopped,
    /// Virtual. As each budget is spent, the next is the real time since this instant.
    Following(Instant),
}

pub(crate) struct Socket {
    socket: WebSocket<TcpStream>,
    last_id: u64,
    clock: Clock,
    pub(crate) traffic: Traffic,
    /// The events that concern neither the clock nor the network.
    pub(crate) events: Vec<Value>,
}

impl Socket {
    pub(crate) fn connect(port: u16, path: &str) -> Self {
        let stream = TcpStream::connect(("127.0.0.1", port)).expect("the browser listens");
        stream
            .set_read_timeout(Some(PATIENCE * 10))
            .and(stream.set_nodelay(true))
            .expect("socket options");
        let (socket, _) = tungstenite::client(format!("ws://127.0.0.1:{port}{path}"), stream)
            .expect("a handshake");
        Self {
            socket,
            last_id: 0,
            clock: Clock::Real,
            traffic: Traffic::default(),
            events: Vec::new(),
        }
    }

    /// Sends a command without waiting for its answer, and gives its id.
    fn post(&mut self, method: &str, params: Value) -> u64 {
        self.last_id += 1;
        let request = json!({ "id": self.last_id, "method": method, "params": params });
        self.socket.send(request.to_string().into()).expect("the browser is running");
        self.last_id
    }

    pub(crate) fn try_call(&mut self, method: &str, params: Value) -> Result<Value, Value> {
        let id = self.post(method, params);
        loop {
            let message =
                self.socket.read().unwrap_or_else(|error| panic!("no answer to {method}: {error}"));
            let mut message: Value =
                serde_json::from_slice(&message.into_data()).unwrap_or_default();
            if message["id"] != id {
                self.hear(message);
            } else if message["error"].is_null() {
                return Ok(message["result"].take());
            } else {
                return Err(json!([message["error"], message["message"]]));
            }
        }
    }

    pub(crate) fn call(&mut self, method: &str, params: Value) -> Value {
        self.try_call(method, params).unwrap_or_else(|error| panic!("{method} failed: {error}"))
    }

    /// Reads the events that the page has sent so far: they come before the answer to any later command.
    pub(crate) fn catch_up(&mut self) {
        // This fails while one document gives way to the next, which does no harm.
        _ = self.try_call("Runtime.evaluate", json!({ "expression": "0" }));
    }

    fn hear(&mut self, event: Value) {
        match (event["method"].as_str(), self.clock) {
            (Some("Emulation.virtualTimeBudgetExpired"), Clock::Following(since)) => {
                thread::sleep(TICK.saturating_sub(since.elapsed()));
                self.grant(since.elapsed(), Clock::Following(Instant::now()));
            }
            (Some("Emulation.virtualTimeBudgetExpired"), _) => self.clock = Clock::Stopped,
            (Some(method), _) if method.starts_with("Network.") => {
                self.traffic.hear(method, &event["params"]);
            }
            (Some(_), _) => self.events.push(event),
            // The answer to a `grant`.
            (None, _) => assert!(event["error"].is_null(), "cannot move the page's clock: {event}"),
        }
    }

    /// Runs the page's timers for `time`, without waiting between them. Its clock then keeps the real pace.
    pub(crate) fn fast_forward(&mut self, time: Duration) {
        if let Clock::Following(_) = self.clock {
            self.clock = Clock::Spending;
            self.wait_until_spent();
        }
        self.grant(time, Clock::Spending);
        self.wait_until_spent();
        self.grant(TICK, Clock::Following(Instant::now()));
    }

    fn grant(&mut self, budget: Duration, clock: Clock) {
        let policy = json!({
            "policy": "advance",
            "budget": budget.as_secs_f64() * 1000.0,
            // Or a page that always has a task to run would hold its clock still.
            "maxVirtualTimeTaskStarvationCount": 100,
        });
        self.post("Emulation.setVirtualTimePolicy", policy);
        self.clock = clock;
    }

    fn wait_until_spent(&mut self) {
        let is_spent = eventually(|| {
            self.catch_up();
            matches!(self.clock, Clock::Stopped)
        });
        assert!(is_spent, "the page's clock does not advance");
    }
}
