//! Misuses that the types forbid. Each is compiled beside its mended form, so that it is known to
//! fail for the stated reason, and only a phrase is compared, so that a new compiler may reword.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

/// A body for `main` with a gap, what breaks it, what mends it, and a phrase of the error.
const CASES: [[&str; 4]; 30] = [
    [
        "fn hook(_: impl adapter::Readable) {} hook(@DOUBLE);",
        "",
        "&",
        "is not a definition or a `Subscribable`",
    ],
    ["fn hook(_: impl adapter::Writable) {} hook(@COUNT);", "", "&", "consider borrowing"],
    [
        "AsyncFamily::<u8, u8, ()>::load(|_, _| async { Ok(1) }).tags(@);",
        "&[\"a\"]",
        "|_| Vec::new()",
        "expected fn pointer, found `&[&str; 1]`",
    ],
    [
        "static A: AsyncFamily<u8, String, ()> = AsyncFamily::load(|_, id @| std::future::ready(Ok(id.to_string())));",
        "",
        ": &u8",
        "type annotations needed",
    ],
    [
        "#[derive(@ PartialEq)] struct A; Atom::new(|| A);",
        "",
        "Clone,",
        "must be `Clone + Send + Sync` to be state",
    ],
    ["#[derive(Clone @)] struct A; Atom::new(|| A);", "", ", PartialEq", "can't compare"],
    ["Atom::<u8>::new(@ 0);", "", "||", "expected fn pointer"],
    ["let n = 1; Atom::new(move || @);", "n", "1", "can only be coerced to `fn` types"],
    [
        "let n = String::new(); AsyncAtom::<u8, ()>::load(move |_| { @ async { Ok(1) } });",
        "drop(n.clone());",
        "",
        "this closure must capture nothing",
    ],
    [
        "AsyncAtom::<u8, ()>::load(|scope| @);",
        "async move { Ok(scope.get(&COUNT)) }",
        "{ let count = scope.get(&COUNT); async move { Ok(count) } }",
        "`'1` must outlive `'2`",
    ],
    [
        "AsyncAtom::<u8, ()>::load(|_| async { let n = std::@::new(1); async {}.await; Ok(*n) });",
        "rc::Rc",
        "sync::Arc",
        "cannot be sent between threads safely",
    ],
    [
        "static A: AsyncAtom<u8, @> = AsyncAtom::load(|_| async { Ok(1) });",
        "std::io::Error",
        "String",
        "keep its message as a `String`",
    ],
    [
        "static A: AsyncFamily<u8, u8, ()> = AsyncFamily::load(|_, _| async { Ok(1) }); scope.resolve(@);",
        "&A",
        "A.key(1)",
        "pass one member: `FAMILY.key(id)`",
    ],
    ["scope.signal(std::@::new(0));", "rc::Rc", "sync::Arc", "use `Arc` for `Rc`"],
    [
        "let n = std::@::new(0); scope.effect(move || _ = *n);",
        "rc::Rc",
        "sync::Arc",
        "must be `Send`",
    ],
    ["scope.signal(@(0));", "std::cell::Cell::new", "Some", "`Mutex` for `RefCell`"],
    ["let n = 0; scope.effect(@ || drop(n + 1));", "", "move", "may outlive"],
    ["let _ = scope.signal(0).with(|n| @n);", "", "*", "lifetime may not live long enough"],
    ["let mut kept = None; scope.signal(0).update(|n| kept = Some(@n));", "", "*", "escapes"],
    ["scope.get(@COUNT);", "", "&", "pass a definition by reference"],
    ["scope.set(&@, 1);", "DOUBLE", "COUNT", "cannot be written"],
    ["scope.signal(0)@.set(1);", ".read_only()", "", "no method named `set`"],
    [
        "static A: Atom<@> = Atom::new(|| todo!()).hydrate(\"a\");",
        "std::time::Instant",
        "u8",
        "consider adding `#[derive(serde::Serialize)]`",
    ],
    ["let _: Signal<&str> = scope.signal(@);", "String::new().as_str()", "\"\"", "'static"],
    [
        "scope.store((0, 0), |_, ()| {})@._0().set(1);",
        "",
        ".map(|it| *it); scope.signal((0, 0))",
        "no method named `set`",
    ],
    [
        "@.push(Item { id: 1 });",
        "ITEMS.lens()",
        "scope.resolve(&ITEMS)",
        "`scope.resolve(…)` first",
    ],
    [
        "#[derive(Clone, PartialEq, Fields)] struct A { @ map: u8 }",
        "",
        "#[fields(skip)]",
        "every lens has a method `map`",
    ],
    [
        "#[derive(Clone, PartialEq, Fields)] struct A { #[fields(@)] a: u8 }",
        "id",
        "key",
        "expected `key`, `skip`",
    ],
    ["#[derive(Clone, PartialEq, Fields)] struct A { #[fields(key)] a: @ }", "f32", "u8", "a: f32"],
    [
        "mod m { #[derive(Clone, Default, PartialEq, scopeloom::Fields)] pub struct A { @ a: u8 } } scope.signal(m::A::default()).a();",
        "",
        "pub",
        "is private",
    ],
];

const PRELUDE: &str = "#![allow(unused)] use scopeloom::*;
    static COUNT: Atom<u8> = Atom::new(|| 0);
    #[derive(Clone, PartialEq, Fields)] struct Item { #[fields(key)] id: u8 }
    static ITEMS: Atom<Vec<Item>> = Atom::new(Vec::new);
    static DOUBLE: Derived<u8> = Derived::new(|scope| scope.get(&COUNT) * 2);";

/// The compiler's complaint, if it has one.
fn check(project: &Path, body: &str) -> Option<String> {
    let main = format!("{PRELUDE} fn main() {{ let scope = Scope::new(); {body} }}");
    fs::write(project.join("src/main.rs"), main).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .args(["check", "--offline", "--color=never", "--target-dir=../misuse-target"])
        .current_dir(project);
    let output = cargo.output().unwrap();
    (!output.status.success()).then(|| String::from_utf8_lossy(&output.stderr).into_owned())
}

fn project(name: &str) -> PathBuf {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let project = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let manifest = format!(
        "package = {{ name = '{name}', edition = '2024' }}\ndependencies.scopeloom.path = '{}'\n[workspace]",
        root.join("core").display()
    );
    fs::create_dir_all(project.join("src")).unwrap();
    fs::write(project.join("Cargo.toml"), manifest).unwrap();
    fs::copy(root.join("Cargo.lock"), project.join("Cargo.lock")).unwrap();
    project
}

#[test]
fn each_misuse_is_refused_and_its_mended_form_compiles() {
    let project = project("compile-fail");
    let mended = CASES.map(|[body, _, mends, _]| format!("{{ {} }}", body.replace('@', mends)));
    assert_eq!(check(&project, &mended.concat()), None);
    let unexplained = CASES.iter().filter_map(|[body, breaks, _, phrase]| {
        let error = check(&project, &body.replace('@', breaks)).expect(body);
        (!error.contains(phrase)).then(|| format!("no `{phrase}` in {error}"))
    });
    let unexplained: String = unexplained.collect();
    assert!(unexplained.is_empty(), "{unexplained}");
}

#[test]
fn a_fields_error_points_at_that_field() {
    let body = "#[derive(Clone)] struct Opaque;
        #[derive(Clone, Fields)]
        struct A {
            fine: u8,
            wrong: Opaque,
        }
        impl PartialEq for A { fn eq(&self, _: &Self) -> bool { true } }";
    let error = check(&project("derive-error"), body).expect(body);
    let line = PRELUDE.lines().count() + 4;
    let places: Vec<_> =
        error.split("\nerror[").skip(1).filter_map(|it| it.lines().nth(1)).collect();
    assert!(!places.is_empty(), "{error}");
    assert!(places.iter().all(|place| place.contains(&format!("main.rs:{line}:"))), "{error}");
}
