//! An event and its causes, in words.

use std::fmt::{self, Write};

use scopeloom::adapter::__private::probe::{Cause, Provenance, RunEnd};

use crate::{
    event::{Event, What},
    subject::Sort,
    text::short,
};

/// A member's name that is longer than this is given in full only once in a sentence.
const LONG_NAME: usize = 30;

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        self.write_sentence(&mut text)?;
        let subjects = self.chain().filter_map(|event| event.0.subject.as_ref());
        for subject in subjects.filter(|it| it.name.len() > LONG_NAME && it.definition.is_some()) {
            let (name, family) = (subject.quoted(), subject.family());
            if let Some((before, after)) =
                text.split_once(&name).filter(|_| family.name != subject.name)
            {
                text = format!(
                    "{before}{name}{}",
                    after.replace(&name, &format!("`{}(…)`", family.name))
                );
            }
        }
        f.write_str(&text)
    }
}

impl Event {
    fn write_sentence(&self, f: &mut String) -> fmt::Result {
        let who = self.who();
        match &self.0.what {
            What::Load(_) => write!(f, "{who} loaded because {}", self.why_it_loaded()),
            What::Loaded | What::LoadFailed => {
                let began = self.cause().map_or(self.0.at, |load| load.0.at);
                write!(f, "{} after {} ms", self.statement(), self.0.at.saturating_sub(began))
            }
            What::Rerun(input) => {
                let input = input.as_ref().map(|input| input.quoted());
                match (input, self.sort()) {
                    (Some(input), Some(Sort::Component)) => {
                        write!(f, "the component that reads {input}{} updated", self.at())
                    }
                    (Some(input), Some(Sort::Derived | Sort::Effect)) => {
                        write!(f, "{who}, which read {input}{}, ran again", self.at())
                    }
                    (None, Some(Sort::Derived)) => write!(f, "{who} ran again"),
                    _ => f.write_str(&self.statement()),
                }?;
                f.write_str(&self.because(""))
            }
            _ => f.write_str(&self.clause()),
        }
    }

    fn sort(&self) -> Option<Sort> {
        self.0.subject.as_ref().map(|subject| subject.sort)
    }

    fn who(&self) -> String {
        match (&self.0.subject, &self.0.what) {
            (Some(subject), _) => subject.quoted(),
            (None, What::Invalidation(Some(tag))) => format!("`{tag}`"),
            (None, _) => "everything".to_owned(),
        }
    }

    fn at(&self) -> String {
        self.place().map(|place| format!(" at `{}`", short(place))).unwrap_or_default()
    }

    fn because(&self, mark: &str) -> String {
        self.cause().map(|cause| format!("{mark} because {}", cause.clause())).unwrap_or_default()
    }

    /// What has happened, without its causes.
    fn statement(&self) -> String {
        let (who, at) = (self.who(), self.at());
        match &self.0.what {
            What::Write(Provenance::Page) => format!("{who} took the server's value"),
            What::Write(Provenance::Snapshot) => format!("{who} took a snapshot's value"),
            What::Write(Provenance::Storage) => format!("{who} took its stored value"),
            What::Write(Provenance::Remote) => format!("{who} was changed by another tab"),
            What::Write(Provenance::Replay) => format!("{who} was changed by undo or redo{at}"),
            What::Write(Provenance::Reset) => format!("{who} was reset{at}"),
            What::Write(_) => format!("{who} was written{at}"),
            What::Rerun(_) => match self.sort() {
                Some(Sort::Effect) => format!("{who} ran again"),
                Some(Sort::Subscriber) => format!("{who} was called"),
                Some(Sort::Component) => format!("{who} updated"),
                _ => format!("{who} changed"),
            },
            What::Load(_) => format!("{who} began to load"),
            What::Loaded => format!("{who} got its data"),
            What::LoadFailed => format!("{who} failed"),
            What::Invalidation(_) => format!("{who} was invalidated{at}"),
            What::Run => format!("{who} was run{at}"),
            What::RunEnd(RunEnd::Succeeded) => format!("{who} succeeded"),
            What::RunEnd(RunEnd::Failed) => format!("{who} failed"),
            What::RunEnd(_) => format!("{who} got no clear answer"),
            What::Announcement => "the server announced a change".to_owned(),
            What::SignIn => "a user signed in".to_owned(),
            What::UserLeft => format!("the user left or changed{at}"),
            What::Button => "a button of the inspector was pressed".to_owned(),
        }
    }

    /// What has happened, with its causes.
    fn clause(&self) -> String {
        let statement = self.statement();
        let answer = self.cause().filter(|cause| matches!(cause.0.what, What::RunEnd(_)));
        match (&self.0.what, answer, self.cause()) {
            (What::Invalidation(_), Some(answer), _) if self.place().is_none() => {
                format!("{} and invalidated {}{}", answer.statement(), self.who(), answer.run_at())
            }
            (What::RunEnd(_), ..) => statement + &self.run_at(),
            (What::Load(_), ..) => format!("{statement} because {}", self.why_it_loaded()),
            (What::Loaded, _, Some(load)) => {
                format!("{statement}, having loaded because {}", load.why_it_loaded())
            }
            (What::LoadFailed, ..) => statement,
            _ => statement + &self.because(","),
        }
    }

    /// For the end of a run.
    fn run_at(&self) -> String {
        let run = self.cause().filter(|run| run.place().is_some());
        run.map(|run| format!("; run{}{}", run.at(), run.because(","))).unwrap_or_default()
    }

    pub(crate) fn why_it_loaded(&self) -> String {
        let (What::Load(cause), at) = (&self.0.what, self.at()) else { return self.clause() };
        let own = match (cause, self.cause()) {
            (Cause::Inputs | Cause::ParentFailed | Cause::Invalidation | Cause::User, Some(it)) => {
                return it.clause();
            }
            (Cause::Refresh, Some(it)) if matches!(it.0.what, What::Button) => return it.clause(),
            (Cause::Retry, _) => return "its last try failed".to_owned(),
            (Cause::First, _) => format!("it was first used{at}"),
            (Cause::Inputs, _) => "one of its inputs changed".to_owned(),
            (Cause::ParentFailed, _) => "a value that it awaits failed again".to_owned(),
            (Cause::Invalidation, _) => "it was invalidated".to_owned(),
            (Cause::User, _) => "it was cleared".to_owned(),
            (Cause::Refresh, _) => format!("it was refreshed{at}"),
            (Cause::Write, _) => "a write overtook its last load".to_owned(),
            (Cause::Reader, _) => format!("it was stale and got a reader{at}"),
            (Cause::Prefetch, _) => format!("it was stale and was prefetched{at}"),
            (Cause::Focus, _) => "it was stale and the page was shown again".to_owned(),
            (Cause::Reconnection, _) => "it was stale and the network came back".to_owned(),
            (Cause::Poll, _) => "it is polled".to_owned(),
            (Cause::Page, _) => format!("one more page was asked for{at}"),
            (Cause::Awaited | Cause::AwaitedByRetry, _) => {
                format!("it had failed and was awaited{at}")
            }
        };
        own + &self.because(",")
    }
}
