//! Where a problem goes when no caller is there to take it.
//!
//! It goes to `tracing`. Most apps begin with no subscriber, so a debug build then prints it: to stderr,
//! or to the browser's console.

use std::fmt::{self, Display};

use tracing::subscriber::NoSubscriber;

use crate::{
    Error, ErrorKind,
    probe::{self, Happening, PROBES},
};

/// Logs a problem as an error, or in a debug build with no `tracing` subscriber, prints it.
pub fn log_error(message: &dyn Display) {
    tell_inspector(message);
    write_error(message);
}

/// As [`log_error`], for a problem that the app can live with.
pub fn log_warning(message: &dyn Display) {
    tell_inspector(message);
    write_warning(message);
}

#[inline(always)]
fn tell_inspector(message: &dyn Display) {
    if PROBES {
        probe::page::graphs().iter().for_each(|it| probe::tell(it, || Happening::Logged(message)));
    }
}

fn write_error(message: &dyn Display) {
    tracing::error!(target: "scopeloom", "{message}");
    print_if_unheard("error", message);
}

fn write_warning(message: &dyn Display) {
    tracing::warn!(target: "scopeloom", "{message}");
    print_if_unheard("warning", message);
}

fn is_unheard() -> bool {
    cfg!(debug_assertions) && tracing::dispatcher::get_default(|it| it.is::<NoSubscriber>())
}

fn print_if_unheard(level: &str, message: &dyn Display) {
    if is_unheard() {
        console::print(format!("scopeloom {level}: {message}"));
    }
}

pub(crate) fn log_report(error: &Error) {
    use ErrorKind::{LoadLoop, NotHydrated, RenderedTwice, SharedCache};

    // An error of the app's own reaches its subscriber as it was made.
    let is_plain = error.defined_at().is_none() && !is_unheard();
    let message: &dyn Display = if is_plain { error } else { &Explained(error) };
    match error.kind() {
        RenderedTwice | SharedCache | NotHydrated | LoadLoop => write_warning(message),
        _ => write_error(message),
    }
}

/// An error, and in a debug build its definition's place and what to do.
pub(crate) struct Explained<'a>(pub(crate) &'a Error);

impl Display for Explained<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)?;
        if cfg!(debug_assertions) {
            if let Some(place) = self.0.defined_at() {
                write!(f, "\n  defined at {place}")?;
            }
            if let Some(fix) = usual_fix(self.0.kind()) {
                write!(f, "\n  help: {fix}")?;
            }
        }
        Ok(())
    }
}

/// `None` for the kinds whose messages name their own fix.
pub(super) fn usual_fix(kind: ErrorKind) -> Option<&'static str> {
    Some(match kind {
        ErrorKind::Disposed => "keep the `Scope` alive, or a request's `scope.guard()`",
        ErrorKind::Encode => {
            "give the value a type that JSON holds exactly: finite numbers, and maps with text for keys"
        }
        ErrorKind::Decode => {
            "if the type has changed, rebuild the server and the browser's side together, and give a \
             stored value a new version with a migration"
        }
        ErrorKind::NewerVersion => "reload the page, or run the newer release",
        ErrorKind::Limit => "keep less under one key, as with a family; see `scopeloom::limits`",
        ErrorKind::Storage => {
            "in a browser, check that storage is enabled and has room; `Scope::on_error` can tell the visitor"
        }
        ErrorKind::Conflict => "to merge the two, take `Error::lost_value` in `Scope::on_error`",
        ErrorKind::Unsupported => "implement that method of `Storage`, or use another storage",
        ErrorKind::Connection => "check the address, and that its server is running",
        ErrorKind::Address
        | ErrorKind::DuplicateKey
        | ErrorKind::ScopeReused
        | ErrorKind::RenderedTwice
        | ErrorKind::SharedCache
        | ErrorKind::NotHydrated
        | ErrorKind::LoadLoop
        | ErrorKind::Panic => return None,
    })
}

#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub(crate) mod console {
    pub(super) fn print(line: String) {
        eprintln!("{line}");
    }

    pub(crate) fn offer(_: fn(&str)) {}
}

/// The core does not know JavaScript, so a provider brings the console.
#[cfg(all(target_family = "wasm", target_os = "unknown"))]
pub(crate) mod console {
    use std::cell::{Cell, RefCell};

    /// How many lines wait for a provider at most.
    const MAX_WAITING: usize = 100;

    thread_local! {
        static CONSOLE: Cell<Option<fn(&str)>> = const { Cell::new(None) };
        static WAITING: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
    }

    pub(super) fn print(line: String) {
        match CONSOLE.get() {
            Some(print) => print(&line),
            None => WAITING.with_borrow_mut(|lines| {
                if lines.len() < MAX_WAITING {
                    lines.push(line);
                }
            }),
        }
    }

    pub(crate) fn offer(print: fn(&str)) {
        CONSOLE.set(Some(print));
        WAITING.take().iter().for_each(|line| print(line));
    }
}
