//! The parts that a page is made of. Each shows in an element with its id.

use scopeloom::{AsyncAtom, Derived, Lens, Scope};

use crate::scenes::Scene;

pub type Id = &'static str;
pub type Nodes = &'static [Node];

pub enum Node {
    /// `use_readable`.
    Text(Id, &'static Derived<String>),
    Button(Id, fn(&Scope)),
    /// `use_writable`, bound both ways. It logs each render.
    Input(Id, fn(&Scope) -> Lens<String>),
    /// `use_selector`, for whether the count is even. It logs each render.
    Even(Id),
    /// A store of the app's own.
    Custom(Id),
    /// A hook whose source is the family member that the count names.
    Following(Id),
    /// What only this framework has: memos, resources, props, struct components. It shows the count
    /// in `#a`, `#b` and `#c`, and adds to it from `#native`.
    Native,
    /// Runs once, in a component's body.
    Run(fn(&Scope)),
    /// Runs as its component unmounts.
    Unmount(fn(&Scope)),
    /// `use_effects`.
    Effects(fn(&Scope)),
    /// A `<b>` around its children while true, and an `<i>` while false.
    When(&'static Derived<bool>, Nodes),
    Provider(fn() -> Option<Scope>, Nodes),
    /// A provider whose `scope` prop is the one that the count names.
    Switch(Nodes),
    Play(Scene),
    /// Suspends through the framework's own means, then renders its children.
    Yield(Nodes),
    /// `use_async` under Suspense, with `#<id>-wait`, `#<id>-error` and `#<id>-retry`.
    Async(Id, &'static AsyncAtom<String, String>, Nodes),
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

macro_rules! text {
    ($id:literal, |$scope:ident| $value:expr) => {
        Node::Text($id, {
            static TEXT: scopeloom::Derived<String> =
                scopeloom::Derived::new(|$scope| $value.to_string());
            &TEXT
        })
    };
    ($id:literal, $definition:ident) => {
        text!($id, |scope| scope.get(&$definition))
    };
}

/// Shows the nodes while the count is `$count`.
macro_rules! at_count {
    ($count:literal, $nodes:expr) => {{
        static SHOWN: scopeloom::Derived<bool> =
            scopeloom::Derived::new(|scope| scope.get(&COUNT) == $count);
        static NODES: &[Node] = $nodes;
        Node::When(&SHOWN, NODES)
    }};
}
