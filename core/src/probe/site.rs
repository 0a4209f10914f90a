//! The line of the app that a thread's present call into the library comes from.
//!
//! `#[track_caller]` ends at the first closure or trait object, so each way into the library notes its caller.

use std::{cell::Cell, panic::Location};

use super::Probed;

type Place = &'static Location<'static>;

thread_local!(static CURRENT: Cell<Option<Place>> = const { Cell::new(None) });

/// Whether `place` is outside Scopeloom, the standard library and the crates of a registry.
pub fn is_apps(place: Place) -> bool {
    thread_local! {
        /// The last answers, by the places' addresses. In a debug build, comparing paths would take microseconds.
        static KNOWN: [Cell<(usize, bool)>; 256] = const { [const { Cell::new((0, false)) }; 256] };
    }
    let address = std::ptr::from_ref(place).addr();
    KNOWN.with(|known| {
        let slot = &known[address / size_of::<Location<'_>>() % known.len()];
        if slot.get().0 != address {
            slot.set((address, is_apps_file(place.file())));
        }
        slot.get().1
    })
}

fn is_apps_file(file: &str) -> bool {
    /// The folders of our crates, in a checkout or as packages.
    const OURS: [&str; 4] = ["core", "graph", "adapter-", "scopeloom"];

    let own = file!();
    let own_crate = &own[..own.len() - "/src/probe/site.rs".len()];
    let root = own_crate.trim_end_matches(|c| c != '/' && c != '\\');
    let is_ours = file.strip_prefix(root).and_then(|it| it.split_once(['/', '\\'])).is_some_and(
        |(folder, rest)| rest.starts_with("src") && OURS.iter().any(|it| folder.starts_with(it)),
    );
    let is_absolute = file.starts_with('/') || file.as_bytes().get(1) == Some(&b':');
    let is_foreign = || {
        file.starts_with("/rustc/")
            || ["/registry/src/", "\\registry\\src\\"].iter().any(|it| file.contains(it))
    };
    !(is_ours || (is_absolute && is_foreign()))
}

/// A line of the app, if one is known.
#[derive(Clone, Copy, Default)]
pub struct Site(Probed<Place>);

impl Site {
    /// The caller if that is the app, or else the line that has led to it.
    #[inline(always)]
    #[track_caller]
    pub fn here() -> Self {
        let caller = Location::caller();
        Self(Probed::with(|| Some(caller).filter(|it| is_apps(it)).or_else(|| CURRENT.get())))
    }

    /// The line that the present call comes from.
    #[inline(always)]
    pub fn current() -> Self {
        Self(Probed::with(|| CURRENT.get()))
    }

    /// Makes it the current one, until the result is dropped.
    #[inline(always)]
    pub fn enter(self) -> SiteGuard {
        SiteGuard(Probed::with(|| Some(CURRENT.replace(self.place()))))
    }

    /// `None` in a build with no probes, too.
    #[inline(always)]
    pub fn place(self) -> Option<Place> {
        self.0.get().copied()
    }
}

/// Has what happens count as the caller's doing, until the result is dropped.
#[inline(always)]
#[track_caller]
pub fn called_here() -> SiteGuard {
    Site::here().enter()
}

/// Puts the outer [`Site`] back as it is dropped.
#[must_use]
pub struct SiteGuard(#[cfg_attr(not(feature = "probes"), allow(dead_code))] Probed<Option<Place>>);

#[cfg(feature = "probes")]
impl Drop for SiteGuard {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.get().into_iter().for_each(|outer| CURRENT.set(*outer));
    }
}
