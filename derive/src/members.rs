//! Reading a type's fields and their attributes.

use heck::ToSnakeCase;
use quote::format_ident;
use syn::{
    Attribute, Data, DeriveInput, Error, Field, Fields, Ident, LitStr, Result, Variant,
    ext::IdentExt, spanned::Spanned,
};

/// The methods of every lens, which a field's could never be called in place of.
const TAKEN: [&str; 11] = [
    "clone",
    "field",
    "get",
    "into",
    "lens",
    "map",
    "read_only",
    "set",
    "try_get",
    "update",
    "with",
];

/// One field of a struct, or of a variant.
pub(crate) struct Member<'a> {
    pub(crate) field: &'a Field,
    pub(crate) member: syn::Member,
    pub(crate) variant: Option<&'a Ident>,
    /// `None` if it is skipped.
    pub(crate) method: Option<Ident>,
    pub(crate) is_key: bool,
}

pub(crate) fn of(input: &DeriveInput) -> Result<Vec<Member<'_>>> {
    refuse_attributes(&input.attrs)?;
    if let Some(lifetime) = input.generics.lifetimes().next() {
        return Err(Error::new_spanned(lifetime, "state cannot borrow, so it has no lifetime"));
    }
    let mut members = Vec::new();
    match &input.data {
        Data::Struct(data) => read_fields(&data.fields, None, &mut members)?,
        Data::Enum(data) => {
            for variant in &data.variants {
                refuse_attributes(&variant.attrs)?;
                read_fields(&variant.fields, Some(variant), &mut members)?;
            }
        }
        Data::Union(data) => {
            return Err(Error::new_spanned(data.union_token, "a union cannot derive `Fields`"));
        }
    }
    Ok(members)
}

fn refuse_attributes(attributes: &[Attribute]) -> Result<()> {
    match attributes.iter().find(|attribute| attribute.path().is_ident("fields")) {
        Some(attribute) => Err(Error::new_spanned(attribute, "`#[fields(…)]` goes on a field")),
        None => Ok(()),
    }
}

fn read_fields<'a>(
    fields: &'a Fields,
    variant: Option<&'a Variant>,
    members: &mut Vec<Member<'a>>,
) -> Result<()> {
    for (field, member) in fields.iter().zip(fields.members()) {
        let method = Some(usual_name(field, &member, variant));
        let variant = variant.map(|variant| &variant.ident);
        let mut member = Member { field, member, variant, method, is_key: false };
        read_attributes(&mut member, members)?;
        check_name(&member, members)?;
        members.push(member);
    }
    Ok(())
}

fn usual_name(field: &Field, member: &syn::Member, variant: Option<&Variant>) -> Ident {
    let span = field.ident.as_ref().map_or_else(|| field.ty.span(), Ident::span);
    let prefix = variant.map(|variant| variant.ident.unraw().to_string().to_snake_case());
    let is_alone = variant.is_some_and(|variant| variant.fields.len() == 1);
    let name = match (prefix, member) {
        (None, syn::Member::Named(name)) => return name.clone(),
        (None, syn::Member::Unnamed(index)) => format!("_{}", index.index),
        (Some(prefix), syn::Member::Named(name)) => format!("{prefix}_{}", name.unraw()),
        (Some(prefix), syn::Member::Unnamed(_)) if is_alone => prefix,
        (Some(prefix), syn::Member::Unnamed(index)) => format!("{prefix}_{}", index.index),
    };
    match name.as_str() {
        // These keywords have no raw form.
        "crate" | "self" | "super" => format_ident!("{name}_", span = span),
        _ => Ident::new_raw(&name, span),
    }
}

fn read_attributes(member: &mut Member<'_>, earlier: &[Member<'_>]) -> Result<()> {
    let attributes = member.field.attrs.iter();
    for attribute in attributes.filter(|attribute| attribute.path().is_ident("fields")) {
        attribute.parse_nested_meta(|option| {
            if option.path.is_ident("skip") {
                member.method = None;
            } else if option.path.is_ident("rename") {
                member.method = Some(option.value()?.parse::<LitStr>()?.parse()?);
            } else if !option.path.is_ident("key") {
                return Err(option.error("expected `key`, `skip` or `rename = \"…\"`"));
            } else if member.variant.is_some() {
                return Err(option.error("for an enum, implement `Keyed` by hand"));
            } else if earlier.iter().any(|earlier| earlier.is_key) {
                return Err(option.error("for a key of two fields, implement `Keyed` by hand"));
            } else {
                member.is_key = true;
            }
            Ok(())
        })?;
    }
    Ok(())
}

fn check_name(member: &Member<'_>, earlier: &[Member<'_>]) -> Result<()> {
    let Some(method) = &member.method else { return Ok(()) };
    let name = method.unraw();
    let mut others = earlier.iter().filter_map(|earlier| earlier.method.as_ref());
    let owner = if TAKEN.iter().any(|taken| name == taken) {
        "every lens"
    } else if others.any(|other| other.unraw() == name) {
        "an earlier field"
    } else {
        return Ok(());
    };
    let message = format!(
        "{owner} has a method `{name}` already; add `#[fields(rename = \"…\")]` or `#[fields(skip)]` \
         to this field"
    );
    Err(Error::new(method.span(), message))
}
