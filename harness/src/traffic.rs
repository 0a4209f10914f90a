//! The requests that a page's scripts send, from the events of the DevTools protocol.

use serde_json::Value;

#[derive(Default)]
pub(crate) struct Traffic {
    /// Every request, as `METHOD /path?query`.
    pub(crate) sent: Vec<String>,
    /// How many of them [`take`](Self::take) has given.
    taken: usize,
    /// The ids of the requests that have no whole answer yet.
    unanswered: Vec<Value>,
}

impl Traffic {
    pub(crate) fn hear(&mut self, method: &str, params: &Value) {
        match method {
            "Network.requestWillBeSent" => {
                if let Some(line) = call_of_a_script(params) {
                    self.sent.push(line);
                    self.unanswered.push(params["requestId"].clone());
                }
            }
            "Network.loadingFinished" | "Network.loadingFailed" => {
                self.unanswered.retain(|id| *id != params["requestId"]);
            }
            _ => {}
        }
    }

    pub(crate) fn take(&mut self) -> Vec<String> {
        let from = std::mem::replace(&mut self.taken, self.sent.len());
        self.sent[from..].to_vec()
    }

    pub(crate) fn awaits_an_answer(&self) -> bool {
        !self.unanswered.is_empty()
    }

    /// Stops waiting for the answers that are due: a test may hold one back for good.
    pub(crate) fn give_up_on_answers(&mut self) {
        self.unanswered.clear();
    }
}

/// The line for a `fetch` or XHR, unless it gets wasm, opens an event stream, or follows a redirect.
fn call_of_a_script(params: &Value) -> Option<String> {
    let request = &params["request"];
    let address = request["url"].as_str()?.strip_prefix("http://")?;
    let target = &address[address.find('/')?..];
    let is_wasm = target.split('?').next()?.ends_with(".wasm");
    let is_stream = request["headers"]
        .as_object()?
        .iter()
        .any(|(name, value)| name.eq_ignore_ascii_case("accept") && value == "text/event-stream");
    let is_call = matches!(params["type"].as_str()?, "Fetch" | "XHR");
    let method = request["method"].as_str()?;
    (is_call && !is_wasm && !is_stream && params["redirectResponse"].is_null())
        .then(|| format!("{method} {target}"))
}
