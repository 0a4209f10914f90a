//! Forms with no UI, against a server that the test answers for.

mod drafts;
mod fields;
mod loaded;
mod model;
mod names;
mod new_keys;
mod posting;
mod sending;

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex},
};

use futures::{FutureExt, channel::oneshot};
use scopeloom::{Atom, Fields, Scope, data::VirtualEnvironment, storage::MemoryStorage};
use scopeloom_forms::{Faults, Field, Form, FormBuilder, Submission};
use scopeloom_web::Identity;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Fields, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Account {
    user_name: String,
    #[serde(alias = "years")]
    age: Option<u8>,
    password: String,
    password_again: String,
    is_firm: bool,
    staff: u32,
    pets: Vec<Pet>,
}

#[derive(Clone, Debug, Default, PartialEq, Fields, Serialize, Deserialize)]
struct Pet {
    #[fields(key)]
    id: Option<u32>,
    name: String,
}

fn pet(id: u32, name: &str) -> Pet {
    Pet { id: (id > 0).then_some(id), name: name.to_owned() }
}

/// Requests that wait for the test to answer them.
struct Line<Q, A>(Arc<Mutex<VecDeque<Call<Q, A>>>>);
type Call<Q, A> = (Q, oneshot::Sender<A>);

impl<Q, A> Clone for Line<Q, A> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<Q: Send + 'static, A: Send + 'static> Line<Q, A> {
    fn new() -> Self {
        Self(Arc::default())
    }

    fn ask(scope: &Scope, question: Q) -> impl Future<Output = A> + use<Q, A> {
        let (sender, answer) = oneshot::channel();
        scope.service::<Self>().0.lock().unwrap().push_back((question, sender));
        answer.map(Result::unwrap)
    }

    fn answer(tab: &Tab, answer: A) -> Q {
        let (question, sender) =
            tab.scope.service::<Self>().0.lock().unwrap().pop_front().expect("no request");
        _ = sender.send(answer);
        tab.time.run();
        question
    }

    fn waiting(tab: &Tab) -> usize {
        tab.scope.service::<Self>().0.lock().unwrap().len()
    }
}

type Saves = Line<Submission<Account>, Result<u32, Faults>>;
type Checks = Line<String, Option<String>>;

static USER: Identity<String> = Identity::new("user", String::clone);

/// What the server has, for the form that edits it.
static STORED: Atom<Option<Account>> = Atom::new(|| None);

fn common(form: &mut FormBuilder<Account, u32>) {
    form.submit(Saves::ask).draft_for(&USER).rules(|account, faults| {
        if account.user_name.is_empty() {
            faults.add(|it| it.user_name(), "Choose a name.");
        }
        if account.password != account.password_again {
            faults.add(|it| it.password_again(), "They differ.");
        }
        if !account.is_firm {
            faults.hide(|it| it.staff());
        }
        for (index, _) in account.pets.iter().enumerate().filter(|(_, pet)| pet.name.is_empty()) {
            faults.add(|it| it.pets().at(index).name(), "Name it.");
        }
    });
}

static SIGN_UP: Form<Account, u32> = Form::new("sign-up", common);

static CHECKED: Form<Account, u32> = Form::new("checked", |form| {
    common(form.check(|it| it.user_name(), Checks::ask));
});

static SETTINGS: Form<Account, u32> = Form::new("settings", |form| {
    common(form.start_from(|scope| scope.get(&STORED)));
});

struct Tab {
    scope: Scope,
    time: VirtualEnvironment,
}

impl Tab {
    fn new() -> Self {
        Self::on(Scope::new(), &MemoryStorage::new())
    }

    fn on(scope: Scope, storage: &MemoryStorage) -> Self {
        scope.provide(storage.clone());
        scope.provide(Saves::new());
        scope.provide(Checks::new());
        scope.on_error(|error| panic!("{error}"));
        Self { time: VirtualEnvironment::install(&scope), scope }
    }

    fn enter(&self, field: &Field, text: &str) {
        field.input(&self.scope, text);
        field.leave(&self.scope);
    }

    fn text(&self, field: &Field) -> String {
        self.scope.get(field).text().to_owned()
    }

    fn error(&self, field: &Field) -> String {
        self.scope.get(field).error().unwrap_or_default().to_owned()
    }

    fn submit(&self, form: &Form<Account, u32>) {
        drop(form.submit(&self.scope));
        self.time.run();
    }
}

fn name(form: &Form<Account, u32>) -> Field {
    form.field(|it| it.user_name())
}

fn age(form: &Form<Account, u32>) -> Field {
    form.field(|it| it.age())
}

fn ada() -> Account {
    Account {
        user_name: "Ada".into(),
        age: Some(36),
        pets: vec![pet(7, "Rex"), pet(9, "Tom")],
        ..Account::default()
    }
}
