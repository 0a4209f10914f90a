//! Calling the API, from the browser or within the server.

use std::{collections::BTreeMap, fmt, future::poll_fn, sync::Arc, task::Poll, time::Duration};

use scopeloom::{
    BoxFuture, LoadError, MaybeSendSync, Scope, WeakScope, adapter::with_environment,
    data::LoadStatus,
};
use scopeloom_forms::Faults;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;

/// With this header, the API goes by the session's cookie. Another site's page cannot send it. If it is
/// an account's id, the cookie counts only if it is that account's.
pub const PAGE_HEADER: &str = "x-conduit-page";

/// How long the browser waits for an answer.
const TIME_LIMIT: Duration = Duration::from_secs(15);

/// What the text in place of data has, if trying again may help.
pub(crate) const NOT_LOADED: &str = "could not be loaded";

/// A call of the API.
#[derive(Clone, Debug)]
pub struct Request {
    /// Such as `GET`.
    pub method: &'static str,
    /// From `/api` on, with the query.
    pub path: String,
    /// JSON.
    pub body: Option<String>,
    /// For the header `Idempotency-Key`.
    pub key: Option<String>,
}

/// The API's answer.
#[derive(Clone, Debug)]
pub struct Response {
    /// Its HTTP status.
    pub status: u16,
    /// JSON, or nothing.
    pub body: String,
}

/// A way to the API.
pub trait Backend: MaybeSendSync {
    /// `None` if there was no answer.
    fn send(&self, request: Request) -> BoxFuture<Option<Response>>;
}

/// The service that a server or a test provides. Without one, the browser asks its server.
#[derive(Clone)]
pub struct Api(pub Arc<dyn Backend>);

/// Why a call failed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ApiError {
    /// There was no answer, or the server has a fault. It is worth trying again.
    Unavailable,
    /// The server has said no.
    Refused {
        /// The HTTP status.
        status: u16,
        /// Sentences such as "title can't be blank".
        reasons: Vec<String>,
    },
}

impl ApiError {
    pub(crate) fn is_passing(&self) -> bool {
        *self == Self::Unavailable
    }

    /// A run that was cancelled has no answer either.
    pub(crate) fn of(error: &LoadError<Self>) -> Self {
        match error {
            LoadError::Failed(error) => error.clone(),
            _ => Self::Unavailable,
        }
    }

    pub(crate) fn has_status(&self, wanted: u16) -> bool {
        matches!(self, Self::Refused { status, .. } if *status == wanted)
    }

    pub(crate) fn reasons(&self) -> Vec<String> {
        match self {
            Self::Unavailable => vec!["the server cannot be reached".to_owned()],
            Self::Refused { reasons, .. } => reasons.clone(),
        }
    }
}

/// A reason begins with its field's name. If the form has no such field, it is the whole form's.
impl From<ApiError> for Faults {
    fn from(error: ApiError) -> Self {
        let add = |faults: Self, reason: &String| {
            faults.with(reason.split(' ').next().unwrap_or_default(), reason)
        };
        error.reasons().iter().fold(Self::new(), add)
    }
}

impl fmt::Display for ApiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.reasons().join(", "))
    }
}

/// Loaded data, or the text to show in its place.
pub type Shown<T> = Result<T, String>;

/// What was loaded stays while the server is away, but not once the server says that it is gone.
pub(crate) fn shown<T: Clone>(status: &LoadStatus<T, ApiError>, name: &str) -> Shown<T> {
    match (status.value(), status.error().map(ApiError::of)) {
        (_, Some(error)) if error.has_status(404) => Err(format!("There is no such {name}.")),
        (Some(value), _) => Ok(value.clone()),
        (None, Some(error)) => Err(format!("The {name} {NOT_LOADED}: {error}.")),
        (None, None) => Err("Loading…".to_owned()),
    }
}

/// A call that has yet to be sent.
pub(crate) struct Call {
    scope: WeakScope,
    api: Option<Api>,
    /// For a change, the account that the page shows. Another tab may have signed in as someone else.
    #[cfg(target_arch = "wasm32")]
    sender: Option<i64>,
    request: Request,
}

pub(crate) fn call(scope: &Scope, method: &'static str, path: impl fmt::Display) -> Call {
    let request = Request { method, path: format!("/api{path}"), body: None, key: None };
    Call {
        scope: scope.downgrade(),
        api: scope.try_service(),
        #[cfg(target_arch = "wasm32")]
        sender: (method != "GET").then(|| scope.get(&crate::account::VISITOR_ID)).flatten(),
        request,
    }
}

impl Call {
    pub(crate) fn with(mut self, body: Value) -> Self {
        self.request.body = Some(body.to_string());
        self
    }

    /// Has the server make it once for this idempotency key.
    pub(crate) fn once(mut self, key: String) -> Self {
        self.request.key = Some(key);
        self
    }

    /// Gives the answer's one `field`.
    pub(crate) async fn field<T: DeserializeOwned>(
        self,
        field: &'static str,
    ) -> Result<T, ApiError> {
        let mut fields: BTreeMap<String, T> = self.json().await?;
        fields.remove(field).ok_or(ApiError::Unavailable)
    }

    pub(crate) async fn json<T: DeserializeOwned>(self) -> Result<T, ApiError> {
        serde_json::from_str(&self.text().await?).map_err(|_| ApiError::Unavailable)
    }

    pub(crate) async fn done(self) -> Result<(), ApiError> {
        self.text().await.map(drop)
    }

    async fn text(self) -> Result<String, ApiError> {
        let mut answer: BoxFuture<_> = match self.api {
            Some(Api(backend)) => backend.send(self.request),
            #[cfg(target_arch = "wasm32")]
            None => {
                Box::pin(async move { crate::browser::send(self.request, self.sender).await.ok() })
            }
            #[cfg(not(target_arch = "wasm32"))]
            None => panic!("outside a browser, provide the scope with an `Api`"),
        };
        // From now, since a load that is made while offline is not sent until later.
        let in_browser = self.scope.upgrade().filter(|scope| !scope.is_request());
        let mut limit =
            in_browser.map(|scope| with_environment(&scope, |clock| clock.sleep(TIME_LIMIT)));
        let response = poll_fn(|cx| match (answer.as_mut().poll(cx), &mut limit) {
            (Poll::Pending, Some(limit)) => limit.as_mut().poll(cx).map(|()| None),
            (answer, _) => answer,
        });
        match response.await {
            Some(Response { status: 200..300, body }) => Ok(body),
            Some(Response { status: status @ 400..500, body }) => {
                Err(ApiError::Refused { status, reasons: reasons(status, &body) })
            }
            _ => Err(ApiError::Unavailable),
        }
    }
}

fn reasons(status: u16, body: &str) -> Vec<String> {
    #[derive(Deserialize)]
    struct Refusal {
        errors: BTreeMap<String, Vec<String>>,
    }
    let Ok(Refusal { errors }) = serde_json::from_str(body) else {
        return vec![format!("the server answered with status {status}")];
    };
    let sentence = |field: &str, fault: &String| match field {
        "token" => "you are not signed in".to_owned(),
        _ => format!("{field} {fault}"),
    };
    errors.iter().flat_map(|(field, faults)| faults.iter().map(|it| sentence(field, it))).collect()
}
