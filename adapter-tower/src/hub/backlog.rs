//! Telling whether a client reads its stream.
//!
//! A body cannot see its socket, but the server drops each chunk once it has written it. So the chunks that
//! are still alive are those that the client has not taken. Keeping them few also leaves room in hyper's
//! buffer, so that hyper goes on polling the body, which can then end the connection by failing.

use bytes::Bytes;
use tokio::sync::watch;

/// Together well below what hyper buffers for HTTP/1, which is 16 chunks or 408 KiB.
pub(super) const MAX_CHUNKS: usize = 4;
pub(super) const MAX_CHUNK_BYTES: usize = 64 << 10;

/// Any socket takes this much unread. A consumer that has dropped less is not waiting for a socket, and may
/// be collecting the chunks, as a test does.
const FITS_ANY_SOCKET: usize = 4 << 10;

#[derive(Default)]
pub(super) struct Backlog(watch::Sender<Counts>);

#[derive(Default)]
struct Counts {
    unwritten_chunks: usize,
    written_bytes: usize,
}

impl Backlog {
    /// The same bytes, which count until they are dropped.
    pub(super) fn track(&self, bytes: Bytes) -> Bytes {
        self.0.send_modify(|counts| counts.unwritten_chunks += 1);
        Bytes::from_owner(Chunk { bytes, counts: self.0.clone() })
    }

    pub(super) async fn is_below(&self, chunks: usize) {
        let has_room =
            |it: &Counts| it.unwritten_chunks < chunks || it.written_bytes < FITS_ANY_SOCKET;
        _ = self.0.subscribe().wait_for(has_room).await;
    }
}

struct Chunk {
    bytes: Bytes,
    counts: watch::Sender<Counts>,
}

impl AsRef<[u8]> for Chunk {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        self.counts.send_modify(|counts| {
            counts.unwritten_chunks -= 1;
            counts.written_bytes = counts.written_bytes.saturating_add(self.bytes.len());
        });
    }
}
