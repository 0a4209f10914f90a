//! Making a change once, however often it is sent.

pub(crate) mod receipts;

use std::{
    fmt,
    future::poll_fn,
    pin::{Pin, pin},
    sync::Arc,
    task::Poll,
    time::Duration,
};

use http::StatusCode;
use receipts::{InMemory, Receipts};
use scopeloom::{
    Scope,
    adapter::{current_request, from_json, is_key_of, log_error, to_json},
};
use serde::{Serialize, de::DeserializeOwned};
use tokio::time::{Instant, sleep, timeout};

/// How long a key stays taken after its server has died, in seconds. A live one renews that.
const LEASE: u32 = 30;

/// How long a request waits for another with its key, and for the store.
const PATIENCE: Duration = Duration::from_secs(10);

const MAX_KEY_BYTES: usize = 255;

/// Makes each change once, by its idempotency key, as an outbox and a form send one. A change that comes again
/// gets the first one's answer. Clones share their answers. It needs the feature `idempotency`.
///
/// ```
/// use scopeloom_tower::{Idempotency, IdempotencyError};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), IdempotencyError> {
/// let idempotency = Idempotency::new();
/// let create = |id: u32| async move { Ok::<_, IdempotencyError>(id) };
/// assert_eq!(idempotency.once(Some("ada"), "a-key", create(7)).await?, 7);
/// assert_eq!(idempotency.once(Some("ada"), "a-key", create(8)).await?, 7);
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Idempotency {
    receipts: Arc<dyn Receipts>,
    seconds: u32,
}

/// Why [`Idempotency::once`] has not run its work.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IdempotencyError {
    /// The key is empty, is over 255 bytes, or has anything but visible ASCII.
    BadKey,
    /// The change was made in the browser by another user than the request's.
    OtherUser,
    /// The change was made by a user, and the request is a guest's.
    SignedOut,
    /// Another request with this key is still under way after ten seconds.
    Busy,
    /// The change has been made, but its stored answer is of another type, as after a deploy.
    LostAnswer,
    /// The store has failed. This says how, for a log.
    Store(String),
}

impl IdempotencyError {
    /// 400 for a bad key, 401 for a guest, and 409 for a lost answer. Otherwise it is 503, since a later try may succeed.
    pub fn status(&self) -> StatusCode {
        match self {
            Self::BadKey => StatusCode::BAD_REQUEST,
            Self::SignedOut => StatusCode::UNAUTHORIZED,
            Self::LostAnswer => StatusCode::CONFLICT,
            _ => StatusCode::SERVICE_UNAVAILABLE,
        }
    }
}

impl fmt::Display for IdempotencyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BadKey => {
                write!(f, "an idempotency key is 1 to {MAX_KEY_BYTES} visible ASCII characters")
            }
            Self::OtherUser => f.write_str(
                "the change is another user's; give `once` the id that the `Identity` has",
            ),
            Self::SignedOut => f.write_str("the change is a user's who is not signed in"),
            Self::Busy => f.write_str("the same change is still being made"),
            Self::LostAnswer => f.write_str("the change has been made, and its answer is lost"),
            Self::Store(cause) => write!(f, "the store of idempotency keys has failed: {cause}"),
        }
    }
}

impl std::error::Error for IdempotencyError {}

impl Idempotency {
    /// Keeps answers in this process, up to 64 MiB, beyond which the oldest go. A restart forgets them, so in
    /// production prefer the constructors `sqlite`, `postgres` and `redis`.
    pub fn new() -> Self {
        Self::on(InMemory::default())
    }

    pub(crate) fn on(receipts: impl Receipts) -> Self {
        Self { receipts: Arc::new(receipts), seconds: 30 * 24 * 60 * 60 }
    }

    /// Sets how long an answer is kept, which is 30 days at first. A change that comes again later is made again.
    #[must_use]
    pub fn keep_for(mut self, time: Duration) -> Self {
        self.seconds = time.as_secs().try_into().unwrap_or(u32::MAX).max(1);
        self
    }

    /// Runs `work`, unless it has succeeded for this `key` and `user`: then it gives that answer. `user` is the id
    /// that the app's `Identity` has for the request's user, or `None` for a guest.
    ///
    /// Two requests with one key take turns. Work that has begun goes on to its end, even if its client leaves. An
    /// error is not kept, so let work that fails change nothing.
    ///
    /// If the process dies between the work's commit and the storing of its answer, the next try runs it again. Where
    /// that must not be, also store the key in the work's own transaction, in a unique column.
    ///
    /// # Errors
    /// That of `work`, or an [`IdempotencyError`].
    pub async fn once<T, E>(
        &self,
        user: Option<&str>,
        key: &str,
        work: impl Future<Output = Result<T, E>> + Send + 'static,
    ) -> Result<T, E>
    where
        T: Serialize + DeserializeOwned + Send + 'static,
        E: From<IdempotencyError> + Send + 'static,
    {
        if !(1..=MAX_KEY_BYTES).contains(&key.len())
            || !key.bytes().all(|byte| byte.is_ascii_graphic())
        {
            return Err(IdempotencyError::BadKey.into());
        } else if !is_key_of(key, user) {
            return Err(user
                .map_or(IdempotencyError::SignedOut, |_| IdempotencyError::OtherUser)
                .into());
        }
        // A key has no space, so no two users' ids can meet. Nor can one be taken for a session's.
        let id = format!(
            "scopeloom:once:{key}{}",
            user.map(|user| format!(" {user}")).unwrap_or_default()
        );
        let mut whole = Finishing {
            work: Some(Box::pin(self.clone().run(id, work))),
            request: current_request(),
        };
        poll_fn(|cx| {
            // Out of its place meanwhile, so that one which has panicked or ended is not polled again.
            let mut work = whole.work.take().expect("it has not ended");
            let polled = work.as_mut().poll(cx);
            whole.work = polled.is_pending().then_some(work);
            polled
        })
        .await
    }

    async fn run<T, E>(self, id: String, work: impl Future<Output = Result<T, E>>) -> Result<T, E>
    where
        T: Serialize + DeserializeOwned,
        E: From<IdempotencyError>,
    {
        if let Some(answer) = self.claim(&id).await? {
            let answer = from_json(&String::from_utf8_lossy(&answer));
            return answer.map_err(|_| IdempotencyError::LostAnswer.into());
        }
        let (mut work, mut outcome) = (pin!(work), None);
        while outcome.is_none() {
            outcome = timeout(Duration::from_secs(u64::from(LEASE) / 3), &mut work).await.ok();
            if outcome.is_none() {
                // The work goes on meanwhile, and the renewal is over before the answer is stored.
                let mut renewal = pin!(self.put(&id, &[], LEASE));
                poll_fn(|cx| {
                    if outcome.is_none()
                        && let Poll::Ready(ended) = work.as_mut().poll(cx)
                    {
                        outcome = Some(ended);
                    }
                    renewal.as_mut().poll(cx)
                })
                .await;
            }
        }
        let outcome = outcome.expect("the loop has ended");
        match outcome.as_ref().ok().map(to_json) {
            Some(Ok(answer)) => self.put(&id, answer.as_bytes(), self.seconds).await,
            // The change has been made. A later try fails to read this, and does not make it again.
            Some(Err(error)) => self.put(&id, error.to_string().as_bytes(), self.seconds).await,
            None => self.put(&id, &[], 0).await,
        }
        outcome
    }

    /// `None` once the key is this request's. Otherwise the answer that another has stored.
    async fn claim(&self, id: &str) -> Result<Option<Vec<u8>>, IdempotencyError> {
        let (began, mut pause) = (Instant::now(), Duration::from_millis(5));
        loop {
            match timed(self.receipts.claim(id, LEASE)).await.map_err(IdempotencyError::Store)? {
                Some(receipt) if receipt.is_empty() && began.elapsed() >= PATIENCE => {
                    return Err(IdempotencyError::Busy);
                }
                Some(receipt) if receipt.is_empty() => sleep(pause).await,
                known => return Ok(known),
            }
            pause = (pause * 2).min(Duration::from_millis(200));
        }
    }

    /// The work's outcome stands whatever becomes of its receipt.
    async fn put(&self, id: &str, receipt: &[u8], seconds: u32) {
        if let Err(cause) = timed(self.receipts.put(id, receipt, seconds)).await {
            log_error(&IdempotencyError::Store(cause));
        }
    }
}

async fn timed<R>(call: impl Future<Output = Result<R, String>>) -> Result<R, String> {
    timeout(PATIENCE, call)
        .await
        .unwrap_or_else(|_| Err(format!("it gave no answer in {PATIENCE:?}")))
}

/// Work that moves to a task of its own if it is dropped, as a server drops that of a client who has left.
struct Finishing<R: Send + 'static> {
    work: Option<Pin<Box<dyn Future<Output = R> + Send>>>,
    request: Option<Scope>,
}

impl<R: Send + 'static> Drop for Finishing<R> {
    fn drop(&mut self) {
        let (Some(mut work), Ok(runtime)) =
            (self.work.take(), tokio::runtime::Handle::try_current())
        else {
            return;
        };
        // The request's scope lasts until then.
        let guard = self.request.as_ref().map(Scope::guard);
        runtime.spawn(poll_fn(move |cx| match &guard {
            Some(guard) => guard.run(|| work.as_mut().poll(cx)),
            None => work.as_mut().poll(cx),
        }));
    }
}

impl Default for Idempotency {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Idempotency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Idempotency").field("seconds", &self.seconds).finish_non_exhaustive()
    }
}
