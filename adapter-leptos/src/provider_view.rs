//! The view of a `ScopeProvider`: its children, with a say in how they are hydrated and written.

use std::{future::poll_fn, pin::pin, sync::Weak};

use leptos::{
    attr::{Attribute, any_attribute::AnyAttribute},
    prelude::*,
    tachys::{
        hydration::Cursor,
        ssr::{StreamBuilder, StreamChunk},
        view::{Position, PositionState},
    },
};

use crate::{provided::Provided, transport};

pub(crate) struct ProviderView<V> {
    pub(crate) view: V,
    pub(crate) provided: Weak<Provided>,
}

impl<V: Render> Render for ProviderView<V> {
    type State = V::State;

    fn build(self) -> V::State {
        self.view.build()
    }

    fn rebuild(self, state: &mut V::State) {
        self.view.rebuild(state);
    }
}

impl<V: AddAnyAttr> AddAnyAttr for ProviderView<V> {
    type Output<A: Attribute> = ProviderView<V::Output<A>>;

    fn add_any_attr<A: Attribute>(self, attribute: A) -> Self::Output<A> {
        ProviderView { view: self.view.add_any_attr(attribute), provided: self.provided }
    }
}

impl<V: RenderHtml> RenderHtml for ProviderView<V> {
    type AsyncOutput = ProviderView<V::AsyncOutput>;
    type Owned = ProviderView<V::Owned>;

    const MIN_LENGTH: usize = V::MIN_LENGTH;

    fn dry_resolve(&mut self) {
        self.view.dry_resolve();
    }

    async fn resolve(self) -> Self::AsyncOutput {
        ProviderView { view: self.view.resolve().await, provided: self.provided }
    }

    fn to_html_with_buf(
        self,
        html: &mut String,
        position: &mut Position,
        escape: bool,
        marks_branches: bool,
        attributes: Vec<AnyAttribute>,
    ) {
        let comment = marks_branches.then(|| transport::router_comment(self.provided)).flatten();
        self.view.to_html_with_buf(html, position, escape, marks_branches, attributes);
        html.extend(comment.map(|write| write()));
    }

    fn to_html_async_with_buf<const OUT_OF_ORDER: bool>(
        self,
        html: &mut StreamBuilder,
        position: &mut Position,
        escape: bool,
        marks_branches: bool,
        attributes: Vec<AnyAttribute>,
    ) {
        let Self { view, provided } = self;
        let comment = marks_branches.then(|| transport::router_comment(provided)).flatten();
        view.to_html_async_with_buf::<OUT_OF_ORDER>(
            html,
            position,
            escape,
            marks_branches,
            attributes,
        );
        match comment {
            Some(write) if OUT_OF_ORDER => html.push_sync(&write()),
            Some(write) => html.push_async(async { [StreamChunk::Sync(write())].into() }),
            None => {}
        }
    }

    fn hydrate<const FROM_SERVER: bool>(self, cursor: &Cursor, at: &PositionState) -> V::State {
        self.view.hydrate::<FROM_SERVER>(cursor, at)
    }

    /// It pauses while a lazy route downloads, and the visitor can act meanwhile.
    async fn hydrate_async(self, cursor: &Cursor, at: &PositionState) -> V::State {
        let mut hydration = pin!(self.view.hydrate_async(cursor, at));
        poll_fn(|cx| {
            if let Some(provided) = self.provided.upgrade() {
                transport::before_hydrating(&provided);
            }
            hydration.as_mut().poll(cx)
        })
        .await
    }

    fn into_owned(self) -> Self::Owned {
        ProviderView { view: self.view.into_owned(), provided: self.provided }
    }
}
