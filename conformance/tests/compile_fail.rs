//! Misuses that the types forbid. Each is compiled beside its mended form, so that it is known to
//! fail for the stated reason, and only a phrase is compared, so that a new compiler may reword.

use std::{fs, path::Path, process::Command};

/// A body for `main` with a gap, what breaks it, what mends it, and a phrase of the error.
const CASES: [[&str; 4]; 11] = [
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
        "Serialize",
    ],
    ["let _: Signal<&str> = scope.signal(@);", "String::new().as_str()", "\"\"", "'static"],
];

const PRELUDE: &str = "#![allow(unused)] use scopeloom::*;
    static COUNT: Atom<u8> = Atom::new(|| 0);
    static DOUBLE: Derived<u8> = Derived::new(|scope| scope.get(&COUNT) * 2);";

/// The compiler's complaint, if it has one.
fn check(project: &Path, body: &str) -> Option<String> {
    let main = format!("{PRELUDE} fn main() {{ let scope = Scope::new(); {body} }}");
    fs::write(project.join("src/main.rs"), main).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["check", "--offline", "--color=never", "--target-dir=target"]).current_dir(project);
    let output = cargo.output().unwrap();
    (!output.status.success()).then(|| String::from_utf8_lossy(&output.stderr).into_owned())
}

#[test]
fn each_misuse_is_refused_and_its_mended_form_compiles() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let project = Path::new(env!("CARGO_TARGET_TMPDIR")).join("compile-fail");
    let manifest = format!(
        "package = {{ name = 'misuse', edition = '2024' }}\ndependencies.scopeloom.path = '{}'\n[workspace]",
        root.join("core").display()
    );
    fs::create_dir_all(project.join("src")).unwrap();
    fs::write(project.join("Cargo.toml"), manifest).unwrap();
    fs::copy(root.join("Cargo.lock"), project.join("Cargo.lock")).unwrap();

    let mended = CASES.map(|[body, _, mends, _]| format!("{{ {} }}", body.replace('@', mends)));
    assert_eq!(check(&project, &mended.concat()), None);
    for [body, breaks, _, phrase] in CASES {
        let error = check(&project, &body.replace('@', breaks)).expect(body);
        assert!(error.contains(phrase), "no `{phrase}` in {error}");
    }
}
