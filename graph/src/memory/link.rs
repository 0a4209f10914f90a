//! The edges of the graph.

use std::{cell::Cell, ops::Deref, panic::Location, ptr::NonNull};

use super::Node;

/// One dependency. It is on two lists: what `sub` read, and who read `dep`.
pub(crate) struct LinkData {
    pub(crate) dep: Node,
    pub(crate) sub: Node,
    /// The version of `dep` that `sub` saw.
    pub(crate) version: Cell<u64>,
    pub(crate) next_dep: Cell<Option<Link>>,
    pub(crate) prev_sub: Cell<Option<Link>>,
    pub(crate) next_sub: Cell<Option<Link>>,
    /// Where the read was that made it.
    #[cfg(feature = "probes")]
    pub(crate) read_at: &'static Location<'static>,
}

impl LinkData {
    #[inline]
    #[cfg_attr(not(feature = "probes"), allow(unused_variables))]
    pub(crate) fn new(
        dep: Node,
        sub: Node,
        next_dep: Option<Link>,
        read_at: &'static Location<'static>,
    ) -> Self {
        let (version, prev_sub, next_sub) = Default::default();
        Self {
            dep,
            sub,
            version,
            next_dep: Cell::new(next_dep),
            prev_sub,
            next_sub,
            #[cfg(feature = "probes")]
            read_at,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Link(pub(super) NonNull<LinkData>);

impl Link {
    #[inline]
    pub(crate) fn new(data: LinkData, spare: Option<Link>) -> Self {
        let Some(link) = spare else { return Self(Box::leak(Box::new(data)).into()) };
        // SAFETY: a spare link is allocated, and nothing refers to it.
        unsafe { link.0.write(data) };
        link
    }

    /// Frees a link that is on no list.
    pub(crate) fn free(self) {
        // SAFETY: it came from `Box::leak`, and by rule 3 nothing refers to it.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

impl Deref for Link {
    type Target = LinkData;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn deref(&self) -> &LinkData {
        // SAFETY: rule 3 keeps a link allocated while anything walks over it.
        unsafe { self.0.as_ref() }
    }
}
