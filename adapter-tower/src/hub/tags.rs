//! Invalidating the shared values that have a tag, without visiting any.
//!
//! A value holds a stamp for each of its tags, and one that stands for all. An announcement voids a stamp.

use std::{
    collections::HashMap,
    sync::{
        Arc, Mutex, Weak,
        atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
    },
};

use super::{lock, log::News};

/// The stamps that are held and not void. The key `None` stands for all.
type Stamps = Mutex<HashMap<Option<Arc<str>>, Weak<Stamp>>>;

#[derive(Default)]
pub(super) struct Tags {
    stamps: Arc<Stamps>,
    announcements: AtomicU64,
}

pub(super) struct Stamp {
    tag: Option<Arc<str>>,
    is_void: AtomicBool,
    stamps: Arc<Stamps>,
}

impl Tags {
    pub(super) fn stamps_for(&self, tags: &[String]) -> Vec<Arc<Stamp>> {
        let mut stamps = lock(&self.stamps);
        let stamp = |tag: Option<Arc<str>>| {
            stamps.get(&tag).and_then(Weak::upgrade).unwrap_or_else(|| {
                let (is_void, all) = (AtomicBool::new(false), self.stamps.clone());
                let stamp = Arc::new(Stamp { tag: tag.clone(), is_void, stamps: all });
                stamps.insert(tag, Arc::downgrade(&stamp));
                stamp
            })
        };
        tags.iter().map(|tag| Some(tag.as_str().into())).chain([None]).map(stamp).collect()
    }

    pub(super) fn invalidate(&self, news: &News) {
        self.announcements.fetch_add(1, SeqCst);
        let tag = if let News::Tag(tag) = news { Some(tag.clone()) } else { None };
        let mut stamps = lock(&self.stamps);
        let stamp = stamps.remove(&tag).and_then(|stamp| stamp.upgrade());
        stamp.iter().for_each(|stamp| stamp.is_void.store(true, SeqCst));
        drop((stamps, stamp));
    }

    /// A number that changes with each announcement.
    pub(super) fn version(&self) -> u64 {
        self.announcements.load(SeqCst)
    }
}

impl Stamp {
    pub(super) fn is_void(&self) -> bool {
        self.is_void.load(SeqCst)
    }
}

impl Drop for Stamp {
    fn drop(&mut self) {
        let mut stamps = lock(&self.stamps);
        if stamps.get(&self.tag).is_some_and(|listed| std::ptr::eq(listed.as_ptr(), self)) {
            stamps.remove(&self.tag);
        }
    }
}
