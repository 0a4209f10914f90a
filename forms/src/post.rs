//! A form that a browser has posted by itself, with no wasm.

use scopeloom::{Scope, adapter::is_key_of};

use crate::{
    faults::{Faults, Problem},
    instance::Instance,
    parse::{Snapshot, is_on},
    plan::Id,
    table::{Table, outer_names, row_keys, row_name},
    texts::Kind,
};

/// The `name` of the hidden input that has [`FormState::token`](crate::FormState::token).
pub const TOKEN_FIELD: &str = "scopeloom-token";

/// The limits on a posted form, which bound the work that one request can cause.
const MAX_FIELDS: usize = 5000;
const MAX_NAME_BYTES: usize = 200;

pub(crate) async fn fill(scope: Scope, id: Id, body: Vec<u8>) -> Result<(), Faults> {
    // A load that the form starts from must have landed, and stay, while the posted texts are laid over it.
    let instance = Instance::hold(&scope, &id);
    scope.on_cleanup(move || drop(instance));
    Instance::change(&scope, &id, |this| this.view(&scope, |_| {}));
    scope.settled().await;
    let fill = |this: &Instance| {
        this.fill_in(&scope, &body)
            .inspect_err(|faults| this.refuse(&scope, &Snapshot::default(), faults))
    };
    Instance::change(&scope, &id, fill).ok_or_else(Faults::new)?
}

/// The texts in a body, with each list's rows in the order in which they first appear.
fn read(body: &[u8]) -> Result<Table<String>, Faults> {
    let mut texts = Table::<String>::default();
    for (index, (name, text)) in form_urlencoded::parse(body).enumerate() {
        if index >= MAX_FIELDS || name.len() > MAX_NAME_BYTES {
            let limits = format!("{MAX_FIELDS} fields, with names of {MAX_NAME_BYTES} bytes");
            return Err(format!("Nothing was sent, since a form can have at most {limits}.").into());
        }
        // Each `tags[]`, as from a group of checkboxes, is a row.
        let name = name
            .strip_suffix("[]")
            .map_or_else(|| name.to_string(), |list| format!("{list}[~p{index}]"));
        for list in outer_names(&name) {
            let row = name[list.len()..].strip_prefix('[').and_then(|rest| rest.split_once(']'));
            let order = texts.get(&row_name(list, "")).map_or("", String::as_str);
            if let Some((row, _)) =
                row.filter(|(row, _)| !row.contains(',') && row_keys(order).all(|it| it != *row))
            {
                let order = Vec::from_iter(row_keys(order).chain([row])).join(",");
                texts.insert(&row_name(list, ""), order);
            }
        }
        texts.insert(&name, text.replace("\r\n", "\n"));
    }
    Ok(texts)
}

impl Instance {
    fn fill_in(&self, scope: &Scope, body: &[u8]) -> Result<(), Faults> {
        let mut texts = read(body)?;
        let token = texts.remove(TOKEN_FIELD);
        self.view(scope, |view| {
            // Such as the name of a button.
            texts.retain(&|name, _| {
                outer_names(name).chain([name]).all(|name| view.base.may_have(name))
            });
            for (name, _) in view.base.texts.iter().filter(|(_, (_, kind))| *kind == Kind::Flag) {
                texts.insert(name, texts.get(name).is_some_and(|text| is_on(text)).to_string());
            }
        });
        texts.iter().for_each(|(name, text)| _ = self.put(scope, name, text.clone()));
        self.state.update(|state| state.is_posted = true);

        let is_token = |it: &String| {
            (1..=100).contains(&it.len()) && it.bytes().all(|it| it.is_ascii_graphic())
        };
        let token = token.filter(is_token).ok_or_else(|| {
            format!("Nothing was sent, since the form has no hidden input `{TOKEN_FIELD}` with its token.")
        })?;
        let user = self.plan.user(scope).and_then(|user| user.id(scope));
        if !is_key_of(&token, user.as_deref()) {
            return Err(self.plan.fault(Problem::OtherUser));
        }
        self.state.update(|state| (state.token, state.attempt) = (token.clone(), token));
        Ok(())
    }
}
