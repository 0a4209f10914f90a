//! The inspector's memory is bounded. This has a process of its own, for its allocator.

use scopeloom::{adapter::Binding, data::VirtualEnvironment, prelude::*};

#[global_allocator]
static HEAP: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

static COUNT: Atom<u32> = Atom::new(|| 0);
static NOTE: AtomFamily<u32, u32> = AtomFamily::new(|_| 0).transient();
static ITEM: AsyncFamily<u32, u32, ()> = AsyncFamily::load(|_, _| async { Ok(1) });
static SAVE: Mutation<u32, (), ()> = Mutation::new(|_: &Scope, _| async { Ok(()) });

#[test]
fn many_writes_take_no_more_memory_than_their_first_fifth() {
    let scope = Scope::new();
    let env = VirtualEnvironment::install(&scope);
    let inspector = scopeloom_inspector::inspect!(&scope);
    let component = Binding::writable(scope.resolve(&COUNT), Some(&scope));
    component.subscribe(|| {});
    // `cargo xtask bench inspector` asks for a million.
    let writes = std::env::var("SCOPELOOM_WRITES").map_or(50_000, |it| it.parse().unwrap());
    let write = |counts: std::ops::Range<u32>| {
        for count in counts {
            component.set(count);
            if count % (writes / 10_000) == 0 {
                scope.set(NOTE.key(count), 1);
                _ = (scope.resolve(ITEM.key(count)), scope.resolve(&SAVE).run(count));
                env.advance(std::time::Duration::from_millis(1));
            }
        }
        HEAP.current_usage()
    };
    let (early, late) = (write(0..writes / 5), write(writes / 5..writes));
    println!("heap: {early} {late}");
    assert!(late < early + early / 4 && late < 2 << 20, "{early} bytes, and then {late}");
    assert_eq!(inspector.timeline().len(), 2000);
}
