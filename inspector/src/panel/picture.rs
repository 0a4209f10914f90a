//! What a value reads, and what reads it.

use std::sync::Arc;

use super::{
    element::{Element, element},
    values::Row,
};
use crate::{
    recorder::{Direction, Recorder},
    subject::Subject,
    text::cut,
};

/// How many neighbours are looked at, and how many boxes they get, on each side.
const LIMITS: (usize, usize) = (1000, 8);

/// In the picture's own units: a box's width and height, and the gaps between columns and between boxes.
const BOX: (usize, usize) = (176, 24);
const GAP: (usize, usize) = (30, 6);

/// One for each definition or place, with a count if there are several.
fn labels((subjects, is_all): (Vec<Arc<Subject>>, bool)) -> Vec<String> {
    let mut groups = Vec::<(Arc<Subject>, usize)>::new();
    for subject in subjects {
        match groups.iter_mut().find(|(known, _)| known.place == subject.place) {
            Some((_, count)) => *count += 1,
            None => groups.push((subject, 1)),
        }
    }
    let has_more = !is_all || groups.len() > LIMITS.1;
    let label = |(subject, count): &(Arc<Subject>, usize)| {
        let name = if *count == 1 { subject.clone() } else { subject.family() };
        let name = name.name.trim_start_matches("the ");
        if *count == 1 { name.to_owned() } else { format!("{count} × {name}") }
    };
    groups.iter().take(LIMITS.1).map(label).chain(has_more.then(|| "and more".to_owned())).collect()
}

pub(super) fn of(recorder: &Recorder, row: &Row) -> Element {
    let side = |direction| labels(row.neighbours(recorder, direction, LIMITS.0));
    let columns =
        [side(Direction::Inputs), vec![row.subject.name.clone()], side(Direction::Readers)];
    let (pitch, across) = (BOX.1 + GAP.1, BOX.0 + GAP.0);
    let height = columns.iter().map(Vec::len).max().unwrap_or(1) * pitch;
    let width = columns.iter().filter(|it| !it.is_empty()).count() * across - GAP.0;
    let list = |labels: &[String]| {
        if labels.is_empty() { "nothing".to_owned() } else { labels.join(", ") }
    };
    let mut picture = element("svg.picture")
        .set(
            "viewBox",
            format_args!("{} 0 {width} {height}", if columns[0].is_empty() { across } else { 0 }),
        )
        .set("width", width)
        .set("role", "img")
        .set(
            "aria-label",
            format_args!("It reads {}. It is read by {}.", list(&columns[0]), list(&columns[2])),
        );
    for (column, labels) in columns.iter().enumerate() {
        for (at, label) in labels.iter().enumerate() {
            let (x, y, middle) = (
                column * across,
                (height - labels.len() * pitch + pitch) / 2 + at * pitch,
                height / 2,
            );
            let line = match column {
                0 => Some((BOX.0, y, middle)),
                2 => Some((across + BOX.0, middle, y)),
                _ => None,
            };
            let arrow = line.map(|(x, from, to)| {
                let (bend, end) = (x + GAP.0 / 2, x + GAP.0);
                element("path").set(
                    "d",
                    format_args!("M{x} {from}C{bend} {from} {bend} {to} {end} {to}m-5 -3l5 3l-5 3"),
                )
            });
            let frame = element("rect")
                .set("x", x)
                .set("y", y - BOX.1 / 2)
                .set("width", BOX.0)
                .set("height", BOX.1);
            // The end of a place says more than the noun before it.
            let short = label.split_once(" at ").filter(|_| label.len() > 25).map(
                |(noun, place)| match noun.split_once(" × ") {
                    Some((count, _)) => format!("{count} × {place}"),
                    None => place.to_owned(),
                },
            );
            let short = cut(format_args!("{}", short.as_ref().unwrap_or(label)), 24);
            let text = element("text").set("x", x + BOX.0 / 2).set("y", y).text(short);
            let group = element(if column == 1 { "g.own" } else { "g" })
                .child(element("title").text(label));
            picture = picture.children(arrow).child(group.child(frame.set("rx", 5)).child(text));
        }
    }
    picture
}
