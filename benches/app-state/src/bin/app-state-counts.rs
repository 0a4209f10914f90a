//! `app-state-counts <case> <size>` does one piece of work, whose instructions are those in `counted`.

use std::{hint::black_box, time::Duration};

use scopeloom::{
    AsyncAtom, Fields, Scope, Subscribable,
    adapter::{Binding, with_environment},
    data::VirtualEnvironment,
};
use scopeloom_forms::Form;
use scopeloom_outbox::{Outbox, VirtualStorage};
use serde::{Deserialize, Serialize};

#[derive(Clone, Default, PartialEq, Fields, Serialize, Deserialize)]
struct Sheet {
    cells: Vec<String>,
}

static SHEET: Form<Sheet> = Form::new("sheet", |form| {
    form.start_from(|scope| Some(Sheet { cells: vec!["text".to_owned(); scope.service()] }));
    form.rules(|sheet, faults| {
        for (index, _) in sheet.cells.iter().enumerate().filter(|(_, cell)| cell.len() < 3) {
            faults.add(|it| it.cells().at(index), "Write more.");
        }
    });
});

static HIGHEST: AsyncAtom<usize, ()> = AsyncAtom::load(|scope| round_trip(scope, 0)).cached();
static RAISES: Outbox<usize, (), ()> = Outbox::new("raises", |outbox| {
    outbox.send(|scope, _, _| round_trip(scope, ()), |()| true);
    outbox.optimistic(|layer, &to| {
        layer.update(&HIGHEST, move |highest| *highest = to.max(*highest))
    });
});

fn round_trip<T>(scope: &Scope, answer: T) -> impl Future<Output = Result<T, ()>> + use<T> {
    let way = with_environment(scope, |clock| clock.sleep(Duration::from_millis(50)));
    async {
        way.await;
        Ok(answer)
    }
}

#[inline(never)]
fn counted(work: &mut dyn FnMut()) {
    black_box(work)();
}

/// Each field is on show, and all have been edited and left. In all cases but `type`, the one that is typed in shows
/// a fault. The case `rules` counts what a big form puts off.
fn type_into_one_of(fields: usize, case: &str) {
    let (scope, cells) = (Scope::new(), SHEET.rows(|it| it.cells()));
    let (time, has_fault) = (VirtualEnvironment::install(&scope), case != "type");
    scope.provide(fields);
    let _form = scope.resolve(&SHEET).on_change(|| {});
    let all =
        Vec::from_iter(scope.get(&cells).keys().iter().map(|key| cells.row(key).field(|it| it)));
    let shown = Vec::from_iter(
        all.iter().map(|field| Binding::readable(scope.resolve(field), Some(&scope))),
    );
    shown.iter().for_each(|binding| binding.subscribe(|| {}));
    all.iter().for_each(|field| field.input(&scope, "edited"));
    all[5].input(&scope, if has_fault { "" } else { "fine" });
    all[5].leave(&scope);
    let mut press_keys = || {
        for text in ["a", "ab"].repeat(50) {
            all[5].input(&scope, text);
            assert!(shown[5].with(|state| state.text() == text && state.is_invalid() == has_fault));
        }
    };
    if case == "rules" {
        press_keys();
        counted(&mut || time.advance(Duration::from_secs(1)));
    } else {
        counted(&mut press_keys);
    }
}

/// Makes the changes offline, reloads, and sends them. Only `phase` is counted.
fn work_offline(changes: usize, phase: &str) {
    let (browser, storage) = (Scope::new(), VirtualStorage::new());
    let time = VirtualEnvironment::install(&browser);
    let run =
        |name: &str, work: &mut dyn FnMut()| if name == phase { counted(work) } else { work() };
    let open = || {
        let tab = browser.fork();
        storage.install(&tab);
        tab.resolve(&HIGHEST).set(0);
        tab.effect_with(|tab| _ = (tab.get(&HIGHEST), tab.get(&RAISES)));
        time.run();
        tab
    };
    time.set_online(false);
    let mut tab = open();
    run("add", &mut || {
        (1..=changes).for_each(|to| (RAISES.add(&tab, to).expect("there is room"), time.run()).1)
    });
    tab.dispose();
    run("reload", &mut || tab = open());
    assert_eq!(tab.get(&HIGHEST).value(), Some(&changes));
    run("send", &mut || {
        time.set_online(true);
        time.advance(Duration::from_secs(changes as u64));
    });
    assert_eq!((tab.get(&RAISES).waiting(), tab.get(&HIGHEST).value()), (0, Some(&0)));
}

fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    let [case, size] = &args[..] else { panic!("usage: app-state-counts <case> <size>") };
    let size = size.parse().expect("a size");
    match case.as_str() {
        "type" | "correct" | "rules" => type_into_one_of(size, case),
        phase => work_offline(size, phase),
    }
}
