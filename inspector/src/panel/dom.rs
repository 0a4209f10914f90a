//! Putting [`Element`]s in a document. It parses no markup and sets no inline style, so it works under a strict
//! Content Security Policy and with Trusted Types.

use wasm_bindgen::prelude::*;

use super::{Action, element::Element};

// The few calls that it needs. A feature of `web-sys` would have the app's framework compiled again.
#[wasm_bindgen]
extern "C" {
    #[derive(Clone)]
    pub(super) type Node;
    pub(super) type DomEvent;
    #[wasm_bindgen(js_name = CSSStyleSheet)]
    type StyleSheet;

    #[wasm_bindgen(thread_local_v2, js_name = document)]
    pub(super) static DOCUMENT: Option<Node>;

    #[wasm_bindgen(js_name = setInterval)]
    pub(super) fn set_interval(tick: &JsValue, millis: u32);
    #[wasm_bindgen(js_name = addEventListener)]
    pub(super) fn listen_to_window(event: &str, handler: &JsValue, captures: bool);
    #[wasm_bindgen(js_namespace = JSON, js_name = parse)]
    fn parse_json(text: &str) -> JsValue;

    #[wasm_bindgen(method, js_name = createElementNS)]
    fn create(this: &Node, namespace: &str, tag: &str) -> Node;
    #[wasm_bindgen(method, js_name = createTextNode)]
    fn create_text(this: &Node, text: &str) -> Node;
    #[wasm_bindgen(method, getter, js_name = documentElement)]
    fn root(this: &Node) -> Node;
    #[wasm_bindgen(method, js_name = attachShadow)]
    fn attach_shadow(this: &Node, options: &JsValue) -> Node;
    #[wasm_bindgen(method, setter, js_name = adoptedStyleSheets)]
    fn adopt(this: &Node, sheets: Vec<JsValue>);
    #[wasm_bindgen(method, getter, js_name = isConnected)]
    fn is_connected(this: &Node) -> bool;
    #[wasm_bindgen(method)]
    fn append(this: &Node, child: &Node);
    #[wasm_bindgen(method)]
    fn remove(this: &Node);
    #[wasm_bindgen(method, js_name = replaceWith)]
    fn replace_with(this: &Node, other: &Node);
    #[wasm_bindgen(method, js_name = setAttribute)]
    fn set_attribute(this: &Node, name: &str, value: &str);
    #[wasm_bindgen(method, js_name = removeAttribute)]
    fn remove_attribute(this: &Node, name: &str);
    #[wasm_bindgen(method, setter, js_name = data)]
    fn set_text(this: &Node, text: &str);
    #[wasm_bindgen(method)]
    fn contains(this: &Node, other: &Node) -> bool;
    #[wasm_bindgen(method, js_name = querySelector)]
    pub(super) fn find(this: &Node, selector: &str) -> Option<Node>;
    #[wasm_bindgen(method)]
    pub(super) fn matches(this: &Node, selector: &str) -> bool;
    #[wasm_bindgen(method)]
    pub(super) fn focus(this: &Node);
    #[wasm_bindgen(method, getter)]
    pub(super) fn value(this: &Node) -> Option<String>;
    #[wasm_bindgen(method, js_name = addEventListener)]
    pub(super) fn listen(this: &Node, event: &str, handler: &JsValue);

    #[wasm_bindgen(method, getter)]
    pub(super) fn target(this: &DomEvent) -> Node;
    #[wasm_bindgen(method, getter)]
    pub(super) fn key(this: &DomEvent) -> Option<String>;
    #[wasm_bindgen(method, js_name = stopPropagation)]
    pub(super) fn stop(this: &DomEvent);

    #[wasm_bindgen(constructor, js_class = CSSStyleSheet)]
    fn new() -> StyleSheet;
    #[wasm_bindgen(method, js_name = replaceSync)]
    fn replace(this: &StyleSheet, text: &str);
}

const HTML: &str = "http://www.w3.org/1999/xhtml";
const SVG: &str = "http://www.w3.org/2000/svg";

/// An element that is on show, without its children, and those.
struct Shown {
    node: Node,
    element: Element,
    children: Vec<Shown>,
}

/// A shadow root after the page's `<body>`, where no framework hydrates.
pub(super) struct Host {
    document: Node,
    host: Node,
    pub(super) shadow: Node,
    shown: Option<Shown>,
}

impl Host {
    pub(super) fn new(document: Node) -> Self {
        let host = document.create(HTML, "scopeloom-inspector");
        let (shadow, sheet) =
            (host.attach_shadow(&parse_json(r#"{"mode":"open"}"#)), StyleSheet::new());
        sheet.replace(include_str!("style.css"));
        shadow.adopt(vec![sheet.into()]);
        Self { document, host, shadow, shown: None }
    }

    /// It keeps every node that it can, and so the focus, the selection and the scroll position.
    pub(super) fn show(&mut self, element: Element) {
        match &mut self.shown {
            Some(shown) => shown.patch(element, &self.document, HTML),
            None => self
                .shadow
                .append(&self.shown.insert(Shown::new(element, &self.document, HTML)).node),
        }
        if !self.host.is_connected() {
            self.document.root().append(&self.host);
        }
    }

    /// What a click on `target` does.
    pub(super) fn action_at(&self, target: &Node) -> Option<Action> {
        let inwards = |shown: &&'_ Shown| shown.node.contains(target);
        let path =
            std::iter::successors(self.shown.as_ref(), |it| it.children.iter().find(inwards));
        path.filter_map(|shown| shown.element.action).last()
    }
}

impl Shown {
    fn new(element: Element, document: &Node, outer: &'static str) -> Self {
        let node = match element.tag {
            "" => document.create_text(""),
            tag => document.create(if tag == "svg" { SVG } else { outer }, tag),
        };
        let mut shown = Self {
            node,
            element: Element { tag: element.tag, ..Element::default() },
            children: Vec::new(),
        };
        shown.patch(element, document, outer);
        shown
    }

    fn patch(&mut self, mut new: Element, document: &Node, outer: &'static str) {
        if new.tag != self.element.tag {
            let old = std::mem::replace(self, Self::new(new, document, outer));
            return old.node.replace_with(&self.node);
        }
        let (node, old) = (&self.node, &self.element);
        if new.text != old.text {
            node.set_text(&new.text);
        }
        for (name, _) in
            old.attributes.iter().filter(|old| new.attributes.iter().all(|it| it.0 != old.0))
        {
            node.remove_attribute(name);
        }
        for (name, value) in new.attributes.iter().filter(|it| !old.attributes.contains(it)) {
            node.set_attribute(name, value);
        }
        let (inner, children) =
            (if new.tag == "svg" { SVG } else { outer }, std::mem::take(&mut new.children));
        self.children
            .drain(children.len().min(self.children.len())..)
            .for_each(|it| it.node.remove());
        for (at, child) in children.into_iter().enumerate() {
            match self.children.get_mut(at) {
                Some(shown) => shown.patch(child, document, inner),
                None => {
                    node.append(&self.children.push_mut(Self::new(child, document, inner)).node)
                }
            }
        }
        self.element = new;
    }
}
