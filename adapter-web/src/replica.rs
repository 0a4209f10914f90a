//! The protocol between tabs: the last write wins, and a value that is received is never passed on.

use scopeloom::{
    Error, ErrorKind,
    adapter::{from_json, to_json},
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::raw_json::RawJson;

/// The newest format. It adds `owner`, and is written only with that.
const FORMAT: u32 = 2;

/// The largest time that is believed: JavaScript's largest exact integer.
const MAX_TIME: u64 = (1 << 53) - 1;

/// With no stamp, it asks the other tabs for their value.
#[derive(Serialize, Deserialize)]
struct Message {
    scopeloom: u32,
    version: u32,
    /// The time of the write, then the writer, which breaks a tie.
    stamp: Option<(u64, u64)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    owner: Option<Owner>,
    value: RawJson,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Received<T> {
    Newer(T),
    /// A new tab wants this one's value.
    Asked,
    Nothing,
}

pub(crate) struct Replica {
    tab: u64,
    version: u32,
    /// The stamp of the value that this tab has, once any tab has written.
    stamp: Option<(u64, u64)>,
    owner: Owner,
}

/// Whose value a tab has. It hears only tabs with the same, and starts afresh when that changes.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Owner {
    /// The hash of their id, for state that is stored per user.
    pub(crate) user: Option<String>,
    /// The time of the last logout that the tab has heard of, or 0.
    pub(crate) since: u64,
}

impl Replica {
    pub(crate) fn new(tab: u64, version: u32) -> Self {
        Self { tab, version, stamp: None, owner: Owner::default() }
    }

    pub(crate) fn belong_to(&mut self, owner: Owner) {
        if self.owner != owner {
            (self.owner, self.stamp) = (owner, None);
        }
    }

    pub(crate) fn forget(&mut self) {
        self.stamp = None;
    }

    /// Stamps a write of this tab's as later than all that it has seen, whatever the clock says.
    pub(crate) fn wrote(&mut self, now: u64) {
        self.stamp = Some((self.stamp.map_or(now, |stamp| now.max(stamp.0 + 1)), self.tab));
    }

    pub(crate) fn announce(&self, value: &impl Serialize) -> Result<String, Error> {
        let value = RawJson::of(value)?;
        let owner = Some(self.owner.clone()).filter(|owner| *owner != Owner::default());
        to_json(&Message {
            scopeloom: if owner.is_some() { FORMAT } else { 1 },
            owner,
            version: self.version,
            stamp: self.stamp,
            value,
        })
    }

    pub(crate) fn receive<T: DeserializeOwned>(
        &mut self,
        text: &str,
    ) -> Result<Received<T>, Error> {
        let message: Message = from_json(text)?;
        let (theirs, ours) = (
            (message.scopeloom, message.version),
            (message.scopeloom.clamp(1, FORMAT), self.version),
        );
        if theirs != ours {
            let kind = if theirs > ours { ErrorKind::NewerVersion } else { ErrorKind::Decode };
            return Err(Error::new(
                kind,
                "another tab runs another version of the app, and is ignored",
            ));
        }
        match message.stamp {
            _ if message.owner.unwrap_or_default() != self.owner => Ok(Received::Nothing),
            None if self.stamp.is_some() => Ok(Received::Asked),
            Some((time, _)) if time > MAX_TIME => {
                Err(Error::new(ErrorKind::Decode, "another tab's message has an impossible time"))
            }
            stamp if stamp > self.stamp => {
                let value = from_json(message.value.get())?;
                self.stamp = stamp;
                Ok(Received::Newer(value))
            }
            _ => Ok(Received::Nothing),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = include_str!("../tests/samples/tab-message-v1.json");

    #[test]
    fn the_checked_in_sample_opens_and_is_what_is_written() {
        let mut replica = Replica::new(42, 1);
        assert_eq!(replica.receive(SAMPLE), Ok(Received::Newer(vec!["tea".to_owned()])));
        assert_eq!(replica.announce(&["tea"]).unwrap(), SAMPLE.trim());
        assert_eq!(
            Replica::new(1, 0).receive::<()>(SAMPLE).unwrap_err().kind(),
            ErrorKind::NewerVersion
        );
    }

    #[test]
    fn a_users_message_opens_for_that_user_alone_and_not_after_a_logout() {
        let sample = include_str!("../tests/samples/tab-message-v2.json").trim();
        let receive = |user: Option<&str>, since| {
            let mut replica = Replica::new(42, 1);
            replica.belong_to(Owner { user: user.map(str::to_owned), since });
            (replica.receive::<Vec<String>>(sample).unwrap(), replica.announce(&["tea"]).unwrap())
        };
        let ada = Some("e70bc0190530e13b");
        assert_eq!(receive(ada, 5), (Received::Newer(vec!["tea".to_owned()]), sample.to_owned()));
        for (user, since) in [(None, 5), (Some("another"), 5), (ada, 6)] {
            assert_eq!(receive(user, since).0, Received::Nothing);
        }
    }

    #[test]
    fn three_tabs_converge_and_fall_silent_however_late_their_messages() {
        for seed in 0..500 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut tabs: Vec<_> = (0..3).map(|tab| (Replica::new(tab, 1), 0u32)).collect();
            let mut in_flight = Vec::new();
            let post = |in_flight: &mut Vec<_>, from: usize, (replica, value): &(Replica, u32)| {
                in_flight.extend(
                    (0..3)
                        .filter(|to| *to != from)
                        .map(|to| (to, replica.announce(value).unwrap())),
                );
            };
            (0..3).for_each(|at| post(&mut in_flight, at, &tabs[at]));
            let (mut writes, mut delivered) = (1..=10, 0);
            while !in_flight.is_empty() || !writes.is_empty() {
                if let Some(value) =
                    (in_flight.is_empty() || rng.bool()).then(|| writes.next()).flatten()
                {
                    let at = rng.usize(..3);
                    // Clocks that disagree, tie and run backwards.
                    tabs[at].0.wrote(rng.u64(..4));
                    tabs[at].1 = value;
                    post(&mut in_flight, at, &tabs[at]);
                    continue;
                }
                let (to, text) = in_flight.swap_remove(rng.usize(..in_flight.len()));
                match tabs[to].0.receive(&text).unwrap() {
                    Received::Newer(value) => tabs[to].1 = value,
                    Received::Asked => post(&mut in_flight, to, &tabs[to]),
                    Received::Nothing => {}
                }
                delivered += 1;
                assert!(delivered <= 6 + 12 + 20, "the messages do not stop, seed {seed}");
            }
            assert!(tabs.iter().all(|tab| tab.1 == tabs[0].1 && tab.1 != 0), "seed {seed}");
        }
    }

    #[test]
    fn a_damaged_message_is_an_error_and_changes_nothing() {
        let (mut rng, mut refused) = (fastrand::Rng::with_seed(3), 0);
        for _ in 0..3000 {
            let mut text = SAMPLE.to_owned();
            let at = rng.usize(..text.len() - 3);
            text.replace_range(
                at..at + rng.usize(..4),
                rng.choice(["", "\"", "[", "99999999", "null", "é"]).unwrap(),
            );
            let mut replica = Replica::new(1, 1);
            if let Err(error) = replica.receive::<Vec<String>>(&text) {
                assert!(replica.stamp.is_none() && !error.to_string().is_empty());
                refused += 1;
            }
            replica.wrote(0);
        }
        assert!(refused > 1500);
    }
}
