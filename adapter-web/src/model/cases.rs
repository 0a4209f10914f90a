//! Races between a change of user and a response, which the model's random steps do not make.

use std::{
    future::ready,
    sync::{Arc, Mutex},
};

use futures::channel::oneshot;
use scopeloom::{
    RequestCookies, Scope, Subscribable,
    adapter::{Body, Provider, ResponseCookies},
    data::VirtualEnvironment,
};

use super::{
    TABS, World,
    app::{Edit, IDENTITY, Slot},
    page::Page,
};
use crate::{
    Identity, SESSION_HAS_ENDED,
    browser::{self, Browser, Place},
};

fn sign_in(scope: &Scope, user: u8) {
    drop(IDENTITY.sign_in(scope, ready(Ok::<_, ()>(user))));
}

/// Runs `case` in a browser whose tabs have user 1.
fn signed_in(case: impl FnOnce(&mut World)) {
    let mut world = World::new(1);
    // For its timers. The pages keep their own spawners.
    let time = VirtualEnvironment::install(&Scope::new());
    (0..TABS).for_each(|tab| world.scope(tab).set_environment(time.clone()));
    sign_in(&world.scope(0), 1);
    world.session = Some(1);
    world.settle();
    case(&mut world);
    world.pages.iter_mut().for_each(Page::die);
    let _browser = browser::with(std::mem::take::<Browser>);
}

impl World {
    fn scope(&self, tab: usize) -> Scope {
        self.pages[self.tabs[tab]].scope()
    }

    fn each_user(&self) -> [Option<u8>; TABS] {
        std::array::from_fn(|tab| self.scope(tab).get(&IDENTITY))
    }

    fn load_page(&mut self, tab: usize) {
        self.pages[self.tabs[tab]].die();
        let html = self.render();
        self.visit(tab, 1, Some(html));
    }

    fn count(&mut self, slot: Slot) -> usize {
        self.pages[self.tabs[0]].handle(slot);
        self.settle();
        self.pages[self.tabs[0]].handle(slot).get().items.len()
    }
}

#[test]
fn a_sign_in_whose_request_lacks_the_cookie_clears_the_last_users_state() {
    signed_in(|world| {
        let slots = [Slot::Local, Slot::Database];
        slots.into_iter().for_each(|slot| world.edit(world.tabs[0], slot, Edit::Push));
        world.settle();
        world.pages[1..].iter_mut().for_each(Page::die);
        let cookie = (Place::Cookies, "scopeloom.identity.user".to_owned());
        browser::with(|browser| browser.texts.remove(&cookie).unwrap());
        world.session = None;
        world.serve(Body::Other, |scope| sign_in(scope, 2));
        world.session = Some(2);
        let html = world.render();
        world.visit(0, 1, Some(html));
        assert_eq!(slots.map(|slot| world.count(slot)), [0, 0]);
        assert_eq!(world.scope(0).get(&IDENTITY), Some(2));
    });
}

#[test]
fn a_guests_page_ends_the_session_only_if_it_was_asked_for_after_the_last_sign_in() {
    for (again, user, count) in [(Some(1), Some(1), 1), (Some(2), Some(2), 1), (None, None, 0)] {
        signed_in(|world| {
            let sent = RequestCookies::new(&browser::cookies().unwrap());
            browser::with(|browser| browser.now += 10);
            again.into_iter().for_each(|user| sign_in(&world.scope(0), user));
            world.settle();
            world.edit(world.tabs[0], Slot::Local, Edit::Push);
            world.settle();
            let scope = Scope::for_request();
            let cookies = ResponseCookies::provide(&scope, sent, "http");
            scope.set(&IDENTITY, None);
            let provider = Provider::server(Some(scope.clone())).unwrap();
            provider.capture();
            browser::set_cookie(&cookies.finish(&scope, Body::Page).set_cookie()[0]).unwrap();
            drop(provider);
            world.pages[world.tabs[0]].focus();
            world.settle();
            assert_eq!((world.each_user(), world.count(Slot::Local)), ([user; TABS], count));
        });
    }
}

#[test]
fn a_page_that_is_rendered_during_a_logout_does_not_undo_it() {
    signed_in(|world| {
        let (answer, request) = oneshot::channel::<()>();
        drop(IDENTITY.sign_out(&world.scope(0), request));
        world.pages[world.tabs[0]].hide();
        world.load_page(1);
        answer.send(()).unwrap();
        world.pages[world.tabs[0]].poll();
        world.settle();
        assert_eq!(world.each_user(), [None; TABS]);
    });
}

#[test]
fn the_cookie_tells_a_server_with_sessions_of_a_logout_until_the_next_sign_in() {
    static KEPT: Identity<u8> = Identity::new("kept", u8::to_string).in_session();
    let (scope, is_out) = (Scope::new(), || browser::cookies().unwrap().contains("%22out%22"));
    signed_in(|_| {
        scope.set(&KEPT, Some(1));
        for _ in 0..2 {
            drop(KEPT.sign_out(&scope, ready(())));
            assert!(is_out());
        }
        scope.set(&KEPT, Some(1));
        assert!(!is_out());
        scope.dispose();
    });
}

#[test]
fn tabs_that_are_refused_at_once_all_say_that_the_session_has_ended() {
    signed_in(|world| {
        IDENTITY.end_session(&world.scope(0));
        world.settle();
        // Another tab has made the same change before it heard of this one.
        let scope = world.scope(1);
        let logout = scopeloom::middleware::Logout::of(None);
        crate::logout::Logouts::of(&scope).complete(&scope, &logout, true);
        world.settle();
        assert!((0..TABS).all(|tab| world.scope(tab).get(&SESSION_HAS_ENDED)));
    });
}

#[test]
fn a_switch_on_both_sides_takes_no_tab_through_a_guest() {
    signed_in(|world| {
        let (seen, user) = (Arc::new(Mutex::new(Vec::new())), world.scope(1).resolve(&IDENTITY));
        let (noted, read) = (seen.clone(), user.clone());
        let _watch = user.on_change(move || noted.lock().unwrap().push(read.get()));
        let (answer, request) = oneshot::channel();
        drop(IDENTITY.sign_in(&world.scope(0), request));
        world.serve(Body::Other, |scope| sign_in(scope, 2));
        answer.send(2).unwrap();
        world.pages[world.tabs[0]].poll();
        world.settle();
        assert_eq!(world.each_user(), [Some(2); TABS]);
        assert!(!seen.lock().unwrap().contains(&None), "{seen:?}");
    });
}
