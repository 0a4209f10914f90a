//! The tabs of the timeline and of problems.

use super::{
    Panel,
    element::{Element, element, sentence},
};
use crate::{Event, EventKind, Problem, ProblemKind, recorder::Recorder};

pub(super) fn event_line(event: &Event) -> Element {
    let class = match event.kind() {
        EventKind::Load => "busy",
        EventKind::Loaded | EventKind::MutationSucceeded => "good",
        EventKind::LoadFailed | EventKind::MutationFailed => "bad",
        EventKind::Rerun => "dim",
        _ => "held",
    };
    let time = format!("{}.{:03}", event.0.at / 1000, event.0.at % 1000);
    element("li").child(element("time").set("class", class).text(time)).child(sentence("p", event))
}

pub(super) fn timeline(panel: &Panel, recorder: &Recorder) -> Vec<Element> {
    let state = recorder.state();
    let matching =
        state.timeline.newest_first().filter(|event| panel.matches(|| event.to_string()));
    let (events, pager) = panel.paged(matching);
    let empty = panel.if_empty(events.is_empty(), "Nothing has happened yet.");
    vec![element("ol.events").children(events.into_iter().map(event_line)), empty, pager]
}

pub(super) fn problems(panel: &Panel, problems: &[Problem]) -> Vec<Element> {
    let (problems, pager) =
        panel.paged(problems.iter().filter(|it| panel.matches(|| it.to_string())));
    let empty = panel.if_empty(problems.is_empty(), "No problem has been found.");
    let lines = problems.into_iter().map(|problem| {
        let title = match problem.kind() {
            ProblemKind::Report => "Reported",
            ProblemKind::Waterfall => "Waterfall",
            ProblemKind::RepeatedLoads => "Loads again and again",
            ProblemKind::UnreadValue => "Sent and not read",
            ProblemKind::LoadedTwice => "Loaded twice",
        };
        let count = (problem.count > 1)
            .then(|| element("span.badge").text(format_args!("{} times", problem.count)));
        element("li")
            .child(element("h3").text(title).children(count))
            .child(sentence("p.message", problem.message()))
            .children(problem.fix().map(|fix| sentence("p.fix", format_args!("Fix: {fix}"))))
            .children(problem.place.map(|place| element("p.dim").text(place)))
    });
    vec![element("ul.problems").children(lines), empty, pager]
}
