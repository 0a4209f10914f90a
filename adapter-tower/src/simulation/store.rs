//! A session store that keeps the contract of [`Database`], which the real ones are tested for.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use async_trait::async_trait;
use tokio::time::Instant;
use tower_sessions::cookie::time::OffsetDateTime;

use super::{network::Line, process::Life};
use crate::sessions::{
    Failure,
    backend::database::{Database, Lease, Row},
};

#[derive(Clone, Default)]
pub(super) struct Store(Arc<Mutex<State>>);

struct State {
    /// Each with the time at which it expires.
    rows: HashMap<String, (Vec<u8>, Instant)>,
    began: Instant,
    /// Odd while it is down.
    restarts: u32,
}

impl Default for State {
    fn default() -> Self {
        Self { rows: HashMap::new(), began: Instant::now(), restarts: 0 }
    }
}

impl State {
    /// Its clock is far from any process's.
    fn now(&self) -> i64 {
        self.began.elapsed().as_millis() as i64
    }

    fn get(&self, id: &str) -> Option<Vec<u8>> {
        self.rows.get(id).filter(|row| row.1 > Instant::now()).map(|row| row.0.clone())
    }

    fn insert(&mut self, row: Row) {
        // An expiry is in real time. Rounding keeps the real clock's ticks out of the run.
        let seconds = (row.expiry - OffsetDateTime::now_utc().unix_timestamp() + 5) / 10 * 10;
        self.rows.insert(row.id, (row.data, Instant::now() + Duration::from_secs(seconds as u64)));
    }
}

impl Store {
    /// Stops it if it runs, and starts it if it does not. It keeps its rows.
    pub(super) fn toggle(&self) {
        self.0.lock().unwrap().restarts += 1;
    }

    pub(super) fn client(&self, line: &Line, life: &Life) -> Client {
        Client { store: self.clone(), line: line.clone(), life: life.clone() }
    }
}

pub(super) struct Client {
    store: Store,
    line: Line,
    life: Life,
}

impl Client {
    /// A call that has been sent takes effect even if its caller has gone. A restart loses the call, or
    /// only its answer.
    async fn call<R: Send + 'static>(
        &self,
        work: impl FnOnce(&mut State) -> R + Send + 'static,
    ) -> Result<R, Failure> {
        let (Store(state), line) = (self.store.clone(), self.line.clone());
        let (restarts, was_sent) = (state.lock().unwrap().restarts, self.life.goes_on());
        let is_connected =
            move |state: &State| was_sent && state.restarts == restarts && restarts % 2 == 0;
        let call = tokio::spawn(async move {
            line.cross().await;
            let answer = Some(state.lock().unwrap())
                .filter(|it| is_connected(it))
                .map(|mut it| work(&mut it));
            line.cross().await;
            answer.filter(|_| is_connected(&state.lock().unwrap()))
        });
        call.await.unwrap().ok_or_else(|| Failure::unavailable("the connection is lost"))
    }
}

#[async_trait]
impl Database for Client {
    async fn get(&self, id: String) -> Result<Option<Vec<u8>>, Failure> {
        self.call(move |state| state.get(&id)).await
    }

    async fn get_with_time(&self, id: String) -> Result<Option<(Vec<u8>, i64)>, Failure> {
        self.call(move |state| Some((state.get(&id)?, state.now()))).await
    }

    async fn insert(&self, row: Row) -> Result<(), Failure> {
        self.call(|state| state.insert(row)).await
    }

    async fn swap(&self, lease: Lease, rows: Vec<Row>) -> Result<bool, Failure> {
        self.call(move |state| {
            let holds = state.now() < lease.until && state.get(&lease.id) == Some(lease.data);
            if holds {
                state.rows.remove(&lease.id);
                rows.into_iter().for_each(|row| state.insert(row));
            }
            holds
        })
        .await
    }
}
