//! What each step does.

use scopeloom::{IN_TRANSITION, Scope};

use super::{
    app::*,
    facts::{Doc, Facts, GUEST, Id, Kind},
    oracle::Oracle,
    script::{Identity, Page, Step, Step::*},
    tab::{Render, Tab},
    world::World,
};

impl Step {
    /// Whether it can come while a page hydrates. Before any other step, the page resumes.
    fn fits_in_a_rewind(self) -> bool {
        matches!(self, Mount(_) | Unmount(_) | Peek(_) | Edit(_) | Render(_) | Apply(_) | Resume)
            || matches!(self, Invalidate(_) | InvalidateTag(_) | InvalidateAll(_) | Set(_))
            || matches!(self, Latency(_) | Server(_) | Wait(..=350))
    }
}

impl World {
    /// Says whether the step had an effect.
    pub fn take(&mut self, step: Step) -> bool {
        if !step.fits_in_a_rewind() {
            self.resume();
        }
        self.last_number += 1;
        match step {
            Wait(time) => self.pass(time),
            Edit(id) => self.link.commit(id, self.last_number),
            Latency(time) => self.link.server().latency = time,
            Server(health) => self.link.server().health = health,
            Visible(is_on) => return self.set_visible(is_on),
            Focus => self.focus(),
            Revisit(id) => {
                _ = [Invalidate(id), Visit(Page::Empty), Mount(id)].map(|it| self.step(it))
            }
            Race(id, first, second) => {
                let steps = [Latency(300), Run(id, first), Wait(160), Latency(20), Run(id, second)];
                return steps.map(|step| self.step(step))[1];
            }
            Invalidate(id) | InvalidateTag(id) if self.is_idle(id) => {
                self.tabs[0].take(step, self.last_number);
                self.pass(1);
                let is_asked = self.tabs[0].oracle.requests(id).0 > 0;
                require!(EveryRequestHasACause, !is_asked, "an unread value loads: {id:?}");
            }
            Online(is_on) => return self.set_online(is_on),
            SignIn(user) => return self.sign_in(user),
            Logout | SlowLogout => self.log_out(step == SlowLogout),
            LogoutLands => return self.land_logout(),
            Render(ids) => {
                let language = self.tabs[0].scope.get(&LANGUAGE);
                self.renders.insert(0, Render::new(&self.link, ids, language));
            }
            Apply(index) => return self.apply(index),
            Visit(page) => self.open(0, None, page),
            // Only values that are stored for each user can be told apart with no logout.
            VisitAs(user, page) if self.link.setup.per_user => self.open(0, Some(user), page),
            OpenTab(page) => self.open(1, None, page),
            SwitchTab if self.tabs.len() > 1 => self.tabs.swap(0, 1),
            VisitAs(..) | SwitchTab => return false,
            Resume => return self.resume(),
            Settle => self.settle(),
            Storm(id) => return self.storm(id),
            _ => return self.tabs[0].take(step, self.last_number),
        }
        true
    }

    pub fn resume(&mut self) -> bool {
        let tab = &mut self.tabs[0];
        let Some(provider) = tab.provider.as_ref().filter(|_| tab.oracle.is_rewound) else {
            return false;
        };
        tab.oracle.is_rewound = false;
        provider.resume();
        tab.peek_at_all();
        self.pass(1);
        true
    }

    /// Whether it is a cached member that nothing needs, and that has no load under way or about to start.
    fn is_idle(&self, id: Id) -> bool {
        let tab = &self.tabs[0];
        let is_quiet = tab.waits.is_empty() && tab.runs.is_empty() && !tab.oracle.is_rewound;
        matches!(id.0, Kind::Post | Kind::Note | Kind::Draft)
            && is_quiet
            && !tab.scope.get(&IN_TRANSITION)
            && !tab.oracle.is_read(id)
            && tab.oracle.requests(id).0 == 0
    }

    /// It refetches what is stale, and lets a load under way go on.
    fn focus(&mut self) {
        let dropped = |world: &Self| {
            let ids =
                Id::all().filter(|id| id.0.parent().is_none() && world.tabs[0].oracle.is_read(*id));
            ids.map(|id| world.tabs[0].oracle.requests(id).1).sum::<usize>()
        };
        self.set_visible(false);
        let before = dropped(self);
        self.set_visible(true);
        let tab = &self.tabs[0];
        if !tab.scope.get(&IN_TRANSITION) {
            require!(EveryRequestHasACause, dropped(self) == before, "a focus drops a load");
        }
        tab.readers.keys().for_each(|&id| tab.oracle.check_focus(id, &look(&tab.scope, id)));
    }

    fn storm(&mut self, id: Id) -> bool {
        if !self.tabs[0].oracle.is_read(id) || id.0.parent().is_some() || id.0 == Kind::Feed {
            return false;
        }
        self.settle();
        let version =
            |world: &Self| look(&world.tabs[0].scope, id).docs.first().map(|it| it.version);
        let before = version(self);
        for _ in 0..8 {
            self.take(Invalidate(id));
            self.pass(60);
        }
        require!(
            Converges,
            version(self) > before,
            "a value that keeps changing never lands: {id:?}"
        );
        true
    }

    fn apply(&mut self, index: usize) -> bool {
        let tab = &mut self.tabs[0];
        // With a clock that is ahead, nothing can tell that a render is from before a logout.
        let since = tab.opened_at.max(if self.link.setup.skew > 0 { self.user_since } else { 0 });
        let Some(render) = self.renders.get(index).filter(|it| it.made_at > since) else {
            return false;
        };
        for id in render.ids.into_iter().flat_map(|id| id.0.parent().into_iter().chain([id])) {
            tab.oracle.offer(id);
        }
        tab.scope.apply_snapshot(render.snapshot.clone());
        true
    }

    fn open(&mut self, kept: usize, user: Option<u8>, page: Page) {
        self.land_logout();
        let mut heir = Oracle::new(self.link.clone(), GUEST, 0);
        // A tab that does not know its user yet has no storage to note an invalidation in.
        let is_known = |tab: &&Tab| !tab.oracle.awaits_account && !tab.oracle.is_rewound;
        let earlier = self.tabs.first().filter(|_| user.is_none() && self.tabs.len() == 1);
        earlier.filter(is_known).inspect(|tab| heir.inherit(&tab.oracle));
        self.close_tabs(kept);
        // In a browser, the journal of logouts keeps a new tab from a storage that is yet to be cleared.
        if self.link.now() < self.user_since + 2000 {
            self.pass_until(|world| !world.is_storing());
        }
        if let Some(user) = user {
            (self.link.server().cookie, self.user_since) = (user, self.link.now());
        }
        let render = match page {
            Page::Empty => None,
            Page::Fresh(ids) => Some(Render::new(&self.link, ids, 0)),
            Page::Old(index) => {
                self.renders.get(index).filter(|it| it.made_at > self.user_since).cloned()
            }
        };
        let is_empty = render.is_none();
        self.add_tab(render);
        if kept == 0 && is_empty {
            self.tabs[0].oracle.inherit(&heir);
        }
    }

    /// In a browser the other tabs would follow. Here they are closed.
    fn change_user(&mut self, cookie: u8, undoes_runs: bool) -> Scope {
        self.close_tabs(1);
        (self.link.server().cookie, self.user_since) = (cookie, self.link.now());
        let tab = &mut self.tabs[0];
        tab.oracle.change_user(undoes_runs);
        tab.oracle.has_signed_in = false;
        tab.scope.clone()
    }

    fn sign_in(&mut self, user: u8) -> bool {
        let (tab, identity) = (&self.tabs[0], self.link.setup.identity);
        let cookie = self.link.server().cookie;
        // A page offers no sign-in before it knows who is there.
        let is_unknown = tab.oracle.awaits_account && self.user_since <= tab.opened_at;
        if is_unknown || (cookie == user && !self.is_logging_out) {
            return false;
        }
        let leaves_a_user = cookie != GUEST && !std::mem::take(&mut self.is_logging_out);
        // With no logout, a tab empties a storage only as it opens it.
        for kind in Kind::ALL.into_iter().filter(|kind| kind.is_stored() && leaves_a_user) {
            family(kind).unwrap().invalidate(&self.tabs[0].scope, &u8::MAX);
        }
        let scope = self.change_user(user, leaves_a_user);
        let oracle = &mut self.tabs[0].oracle;
        (oracle.user, oracle.has_signed_in, oracle.awaits_account) =
            (user, oracle.has_loaded, false);
        self.may_be_stored = user;
        match identity {
            Identity::Absent => scope.reset_all(),
            Identity::FromAtom => scope.set(&USER, user),
            Identity::FromLoad => scope.resolve(&ACCOUNT).set(user),
        }
        true
    }

    /// Until the server's logout lands, what loads is still the user's.
    fn log_out(&mut self, is_slow: bool) {
        let cookie = if is_slow { self.link.server().cookie } else { GUEST };
        let scope = self.change_user(cookie, true);
        let (oracle, identity) = (&mut self.tabs[0].oracle, self.link.setup.identity);
        (oracle.user, oracle.awaits_account) = (cookie, identity == Identity::FromLoad);
        self.is_logging_out = cookie != GUEST;
        self.may_be_stored = if identity == Identity::FromAtom { GUEST } else { cookie };
        scope.reset_all();
    }

    pub fn land_logout(&mut self) -> bool {
        if !std::mem::take(&mut self.is_logging_out) {
            return false;
        }
        if self.link.setup.identity == Identity::FromLoad {
            self.change_user(GUEST, false).resolve(&ACCOUNT).set(GUEST);
            self.tabs[0].oracle.awaits_account = false;
        } else {
            (self.link.server().cookie, self.user_since) = (GUEST, self.link.now());
        }
        self.pass(1);
        true
    }
}

impl Tab {
    fn take(&mut self, step: Step, number: u32) -> bool {
        let scope = &self.scope.clone();
        match step {
            Mount(id) if !self.readers.contains_key(&id) => self.mount(id),
            Unmount(id) => return self.unmount(id),
            Peek(id) => self.peek(id),
            Prefetch(id) => {
                self.oracle.budget.want(id, self.link.now());
                with_value!(scope, id, |value| value.prefetch());
            }
            Await(id) => self.wait_for(id),
            GiveUp => return self.waits.pop().is_some(),
            Language(language) | Transition(language) => return self.translate(step, language),
            Refresh(id) => {
                self.oracle.refresh(id);
                with_value!(scope, id, |value| value.refresh());
            }
            Invalidate(id) | InvalidateTag(id) | InvalidateFamily(id) | InvalidateAll(id) => {
                self.link.commit(id, number);
                return self.invalidate(step, id);
            }
            Remove(id) if let Some(family) = family(id.0) => {
                self.oracle.remove(id);
                // A wait keeps the old member, which loads beside the new.
                self.waits
                    .iter()
                    .filter(|wait| wait.0 == id)
                    .for_each(|_| self.oracle.budget.offer(id));
                id.children().for_each(|child| self.oracle.disturb(child));
                family.remove(scope, &id.1);
            }
            Set(id) | Update(id) | WriteLens(id) => return self.write(step, id, number),
            LoadMore | LoadEarlier if self.readers.contains_key(&Id(Kind::Feed, 0)) => {
                let (id, feed) = (Id(Kind::Feed, 0), scope.resolve(FEED.key(0)));
                let Some(pages) = feed.get().value().cloned() else { return false };
                if look(scope, id).has_error {
                    // A list that is invalid is refetched after the page.
                    self.oracle.budget.offer(id);
                }
                if step == LoadMore && pages.has_more() {
                    self.oracle.budget.one_more_page(id);
                    feed.load_more();
                } else if step == LoadEarlier && pages.has_earlier() {
                    // The pages after it may have to load again, to leave no hole.
                    self.oracle.budget.cause(id);
                    self.oracle.budget.one_more_page(id);
                    feed.load_earlier();
                } else {
                    return false;
                }
            }
            Run(id, style) | Enqueue(id, style) if id.0.parent().is_none() => {
                let style = match style {
                    Style::Tag if !id.0.has_tag() => Style::Layer,
                    Style::SetAnswer | Style::Patch if id.0 == Kind::Feed => Style::Layer,
                    style => style,
                };
                let change = Change { number, id, style };
                self.oracle.run(change);
                let mutation = if matches!(step, Run(..)) { &AT_ONCE } else { &QUEUED };
                self.runs.push(scope.resolve(mutation).run(change));
            }
            Rewind if let Some(provider) = &self.provider => {
                self.oracle.is_rewound = true;
                let part = self.streaming.take();
                for id in part.iter().flat_map(|part| part.ids) {
                    id.0.parent().into_iter().chain([id]).for_each(|id| self.oracle.offer(id));
                }
                provider.rewind(part.as_ref().map(|part| &*part.page));
                self.peek_at_all();
            }
            _ => return false,
        }
        true
    }

    fn translate(&mut self, step: Step, language: u8) -> bool {
        let was_held = self.scope.get(&IN_TRANSITION);
        if language == self.scope.get(&LANGUAGE) && !was_held {
            return false;
        }
        if step == Transition(language) || was_held {
            for id in Id::all().filter(|id| id.0.reads_language()) {
                self.oracle.budget.cause(id);
                self.oracle.budget.forget_answer(id);
            }
            self.oracle.budget.in_transition = true;
        }
        if step == Transition(language) {
            self.scope.transition(|held| held.set(&LANGUAGE, language));
        } else {
            self.oracle.change_language(language);
            self.scope.set(&LANGUAGE, language);
        }
        true
    }

    fn invalidate(&mut self, step: Step, id: Id) -> bool {
        let (scope, oracle) = (&self.scope, &mut self.oracle);
        match (step, family(id.0)) {
            (Invalidate(_), Some(family)) => {
                oracle.tell(id);
                family.invalidate(scope, &id.1);
            }
            (Invalidate(_), None) => {
                oracle.use_once(id);
                oracle.tell(id);
                with_value!(scope, id, |value| value.invalidate());
            }
            (InvalidateTag(_), _) => {
                id.0.has_tag().then(|| oracle.tell(id));
                match id.1 {
                    0 => scope.invalidate_tag(&id.tag()),
                    _ => {
                        // It may wait for a run's answer.
                        (!self.runs.is_empty()).then(|| oracle.budget.offer(id));
                        scopeloom::adapter::invalidate_announced(scope, &id.tag());
                    }
                }
                return id.0.has_tag();
            }
            (InvalidateFamily(_), Some(family)) => {
                id.0.ids().for_each(|id| oracle.tell(id));
                family.invalidate_all(scope);
            }
            (InvalidateAll(_), _) => {
                for id in Id::all() {
                    if id.0.stale_after().is_some() { oracle.tell(id) } else { oracle.disturb(id) }
                }
                scope.invalidate_all();
            }
            _ => return false,
        }
        true
    }

    fn write(&mut self, step: Step, id: Id, mark: u32) -> bool {
        let scope = &self.scope.clone();
        let is_for_other_inputs = self.oracle.is_rewound && id.0.reads_language();
        if id.0.parent().is_some()
            || (id.0 == Kind::Feed && step != Update(id))
            || is_for_other_inputs
        {
            return false;
        }
        self.oracle.use_once(id);
        let is_accepted = match step {
            Set(_) => {
                let truth = self.link.truth(id, scope.get(&LANGUAGE));
                single(scope, id).set(Doc::new(Facts { mark, ..truth }));
                true
            }
            Update(_) => with_value!(scope, id, |value| {
                value.update(|docs| docs.edit(|facts| facts.mark = mark))
            }),
            _ => single(scope, id).lens().update(|doc| doc.facts.mark = mark).is_ok(),
        };
        if is_accepted {
            self.oracle.wrote(id, mark, step == Set(id));
            self.peek(id);
        } else {
            // A first load that is under way may count as outdated.
            self.oracle.disturb(id);
        }
        // Its mark in the storage may invalidate what the transition has loaded.
        (id.0.is_stored() && self.oracle.budget.in_transition)
            .then(|| self.oracle.budget.offer(id));
        is_accepted
    }
}
