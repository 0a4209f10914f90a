//! Where the answers to keys are kept.

use std::{
    collections::{BTreeSet, HashMap},
    sync::{Mutex, PoisonError},
    time::Duration,
};

use async_trait::async_trait;
use tokio::time::Instant;

/// A receipt is an answer's JSON, or is empty while its work is under way. An error is in words.
#[async_trait]
pub(crate) trait Receipts: Send + Sync + 'static {
    /// Stores an empty receipt for so many `seconds`, unless there is one that has not expired. Gives that one.
    async fn claim(&self, id: &str, seconds: u32) -> Result<Option<Vec<u8>>, String>;

    /// Replaces a receipt. With no `seconds`, that removes it.
    async fn put(&self, id: &str, receipt: &[u8], seconds: u32) -> Result<(), String>;
}

/// The most that ids and receipts may take in memory, with `OVERHEAD` for each.
const MAX_BYTES: usize = 64 << 20;
const OVERHEAD: usize = 200;

#[derive(Default)]
pub(super) struct InMemory(Mutex<Table>);

#[derive(Default)]
struct Table {
    receipts: HashMap<String, (Vec<u8>, Instant)>,
    /// Those that have an answer, by expiry. The others are as many as the requests under way.
    answered: BTreeSet<(Instant, String)>,
    bytes: usize,
}

impl Table {
    fn remove(&mut self, id: &str) {
        if let Some((id, (receipt, expiry))) = self.receipts.remove_entry(id) {
            self.bytes -= 2 * id.len() + receipt.len() + OVERHEAD;
            self.answered.remove(&(expiry, id));
        }
    }

    fn put(&mut self, id: &str, receipt: &[u8], seconds: u32) {
        self.remove(id);
        let now = Instant::now();
        if seconds > 0 {
            let expiry = now + Duration::from_secs(seconds.into());
            self.bytes += 2 * id.len() + receipt.len() + OVERHEAD;
            self.receipts.insert(id.to_owned(), (receipt.to_vec(), expiry));
            self.answered.extend((!receipt.is_empty()).then(|| (expiry, id.to_owned())));
        }
        while let Some((_, oldest)) =
            self.answered.first().filter(|it| it.0 <= now || self.bytes > MAX_BYTES).cloned()
        {
            self.remove(&oldest);
        }
    }
}

#[async_trait]
impl Receipts for InMemory {
    async fn claim(&self, id: &str, seconds: u32) -> Result<Option<Vec<u8>>, String> {
        let mut table = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known =
            table.receipts.get(id).filter(|it| it.1 > Instant::now()).map(|it| it.0.clone());
        if known.is_none() {
            table.put(id, &[], seconds);
        }
        Ok(known)
    }

    async fn put(&self, id: &str, receipt: &[u8], seconds: u32) -> Result<(), String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).put(id, receipt, seconds);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn beyond_its_bound_it_forgets_the_oldest_answers_and_no_work_under_way() {
        let mut table = Table::default();
        table.put("under way", &[], 60);
        (0..100).for_each(|number| {
            table.put(&format!("{number:03}"), &vec![b'1'; 1 << 20], 1000 + number)
        });
        assert!(table.bytes <= MAX_BYTES);
        assert_eq!(
            ["under way", "000", "099"].map(|id| table.receipts.contains_key(id)),
            [true, false, true]
        );
    }
}
