//! Writing the derive's code.
//!
//! Only the crate that declares a type can give it methods, and a lens's type is Scopeloom's. So the
//! methods go on the object of a trait that is declared here, to which each lens dereferences. Calling
//! a trait object's methods needs no import.

use proc_macro_crate::{FoundCrate, crate_name};
use proc_macro2::{Group, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::{DeriveInput, Ident, ext::IdentExt, parse_quote, spanned::Spanned};

use crate::members::Member;

/// The core, or else an adapter, which exports all that the core does.
fn library() -> Ident {
    let packages = ["scopeloom", "scopeloom-leptos", "scopeloom-dioxus", "scopeloom-yew"];
    match packages.into_iter().find_map(|package| crate_name(package).ok()) {
        Some(FoundCrate::Name(name)) => Ident::new(&name, Span::call_site()),
        Some(FoundCrate::Itself) | None => format_ident!("scopeloom"),
    }
}

pub(crate) fn write(input: &DeriveInput, members: &[Member<'_>]) -> TokenStream {
    let (DeriveInput { ident, vis, generics, .. }, library) = (input, library());
    let (declared, arguments, bounds) = generics.split_for_impl();
    let (this, methods_trait) = (quote!(#ident #arguments), format_ident!("__{ident}Fields"));
    let start = quote!(::#library::lenses::__private::Start);

    let mut with_lens = generics.clone();
    with_lens.params.push(parse_quote!(__L: ::#library::lenses::Focus<Value = #this>));
    let (declared_with_lens, _, _) = with_lens.split_for_impl();
    let methods = members.iter().filter_map(|member| method(input, &library, &this, member));

    let allowed = input.attrs.iter().filter(|attribute| attribute.path().is_ident("allow"));

    let keyed =
        members.iter().find(|member| member.is_key).map(|Member { field, member, .. }| {
            let (key, span) = (without_self(field.ty.to_token_stream(), &this), field.ty.span());
            let (mut generics, library) =
                (generics.clone(), Ident::new(&library.to_string(), span));
            if !generics.params.is_empty() {
                let bound =
                    parse_quote!(#key: ::#library::Value + ::core::cmp::Eq + ::core::hash::Hash);
                generics.make_where_clause().predicates.push(bound);
            }
            let bounds = &generics.where_clause;
            quote_spanned! {span=>
                #[automatically_derived]
                #[allow(deprecated)]
                impl #declared ::#library::Keyed for #this #bounds {
                    type Key = #key;

                    fn key(&self) -> #key {
                        ::core::clone::Clone::clone(&self.#member)
                    }
                }
            }
        });

    quote! {
        const _: () = {
            #vis trait #methods_trait<L>: #start<L> {}
            impl<L, S: #start<L>> #methods_trait<L> for S {}

            #[automatically_derived]
            impl #declared ::#library::lenses::Fields for #this #bounds {
                type __Methods<__L: 'static> = dyn #methods_trait<__L>;

                fn __methods<__L: 'static, __S: #start<__L> + 'static>(
                    start: &__S,
                ) -> &Self::__Methods<__L> {
                    start
                }
            }

            #[allow(dead_code, deprecated, unreachable_patterns)]
            #(#allowed)*
            #[allow(clippy::all, clippy::pedantic, clippy::nursery)]
            impl #declared_with_lens dyn #methods_trait<__L> #bounds {
                #(#methods)*
            }

            #keyed
        };
    }
}

fn method(
    input: &DeriveInput,
    library: &Ident,
    this: &TokenStream,
    Member { field, member, variant, method, .. }: &Member<'_>,
) -> Option<TokenStream> {
    // With the span of the field's type, which is then where an unmet bound is reported.
    let (method, span) = (method.as_ref()?, field.ty.span());
    let library = Ident::new(&library.to_string(), span);
    let part = without_self(field.ty.to_token_stream(), this);
    let bound = (!input.generics.params.is_empty())
        .then(|| quote!(where #part: ::#library::Value + ::core::cmp::PartialEq));
    // As `lens!` spells it, so that the two share a place.
    let name = member.to_token_stream().to_string();
    let docs =
        field.attrs.iter().filter(|it| it.path().is_ident("doc") || it.path().is_ident("allow"));
    let (ident, this, outer, inner) = (
        &input.ident,
        quote!(self),
        Ident::new("outer", Span::mixed_site()),
        Ident::new("inner", Span::mixed_site()),
    );
    let (vis, kind, body) = match variant {
        None => {
            let getters = quote!(|#outer| &#outer.#member, |#outer| &mut #outer.#member);
            (&field.vis, quote!(Field), quote_spanned!(span=> field(#this, #name, #getters)))
        }
        Some(variant) => {
            let name = format!("{}::{name}", variant.unraw());
            let get = quote! {
                |#outer| match #outer {
                    #ident::#variant { #member: #inner, .. } => ::core::option::Option::Some(#inner),
                    _ => ::core::option::Option::None,
                }
            };
            (&input.vis, quote!(Optional), quote_spanned!(span=> variant(#this, #name, #get, #get)))
        }
    };
    Some(quote_spanned! {span=>
        #(#docs)*
        #vis fn #method(&#this) -> __L::#kind<#part> #bound {
            ::#library::lenses::__private::#body
        }
    })
}

/// In the methods, `Self` would be the trait object.
fn without_self(tokens: TokenStream, this: &TokenStream) -> TokenStream {
    let replace = |token| match token {
        TokenTree::Ident(ident) if ident == "Self" => this.clone(),
        TokenTree::Group(group) => {
            Group::new(group.delimiter(), without_self(group.stream(), this)).into_token_stream()
        }
        other => other.into_token_stream(),
    };
    tokens.into_iter().flat_map(replace).collect()
}
