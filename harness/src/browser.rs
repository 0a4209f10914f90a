//! A browser, its visitors and their tabs: Chromium, or with `SCOPELOOM_BROWSER=firefox`, Firefox.

use serde_json::Value;

use crate::{
    Page,
    chromium::{self, Chromium},
    firefox::{Firefox, Session},
    page::Driver,
};

/// Whether the tests run in Firefox. Its pages have no virtual clock, list no requests, and take no command
/// of Chromium's protocol.
pub fn is_firefox() -> bool {
    match std::env::var("SCOPELOOM_BROWSER").as_deref() {
        Ok("firefox") => true,
        Ok("chromium") | Err(_) => false,
        Ok(other) => panic!("SCOPELOOM_BROWSER is `{other}`, not `chromium` or `firefox`"),
    }
}

/// A headless browser, which ends when this is dropped.
pub struct Browser(Program);

enum Program {
    Chromium(Chromium),
    Firefox(Firefox),
}

impl Browser {
    /// Starts one with an empty profile.
    pub fn launch() -> Self {
        Self(match is_firefox() {
            true => Program::Firefox(Firefox::launch()),
            false => Program::Chromium(Chromium::launch()),
        })
    }

    /// A new visitor, with no cookies or storage.
    pub fn profile(&self) -> Profile {
        Profile(match &self.0 {
            Program::Chromium(chromium) => Visitor::Chromium(Box::new(chromium.new_visitor())),
            Program::Firefox(Firefox { session, .. }) => {
                Visitor::Firefox(session.clone(), session.new_visitor())
            }
        })
    }
}

/// One visitor's tabs, which share cookies and storage.
pub struct Profile(Visitor);

enum Visitor {
    Chromium(Box<chromium::Visitor>),
    Firefox(Session, Value),
}

impl Profile {
    /// Opens an empty tab.
    pub fn tab(&mut self) -> Page {
        let mut page = self.bare_tab();
        page.remember_elements();
        page
    }

    /// As `tab`, with no script of ours in its pages, and so no [`kept`](Page::kept).
    pub fn bare_tab(&mut self) -> Page {
        Page::new(match &mut self.0 {
            Visitor::Chromium(visitor) => Driver::Chromium(Box::new(visitor.open())),
            Visitor::Firefox(session, visitor) => Driver::Firefox(session.open(visitor)),
        })
    }
}
