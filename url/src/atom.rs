//! The definition of an atom that lives in the query.

use std::{
    fmt,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use scopeloom::{
    Atom, Error, ErrorKind, Lens, Scope, Signal, Source, Value,
    adapter::{Resolver, from_json, is_unused, log_error, to_json},
    lenses::Part,
    middleware::{Middleware, Origin, Pipeline, Target},
};
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    address::Address,
    bar::{Bar, Member},
    lock,
    params::Params,
    shape::Shape,
};

/// The definition of an atom whose value is in the query of one page's URL. It is read and written as an
/// [`Atom`] is, and travels with the page. Each field of a struct is a parameter, which is left out while it has
/// its default.
///
/// ```
/// use scopeloom::{RequestAddress, Scope};
/// use scopeloom_url::UrlAtom;
///
/// #[derive(Clone, Default, PartialEq, serde::Serialize, serde::Deserialize)]
/// struct Filter { search: String, page: u32 }
///
/// static FILTER: UrlAtom<Filter> = UrlAtom::new("/books", Filter::default);
///
/// let request = Scope::for_request();
/// request.provide(RequestAddress::new("/books?search=tea&page=two")); // `ScopeLayer` does this
/// let filter = request.get(&FILTER);
/// assert_eq!((filter.search.as_str(), filter.page), ("tea", 0));
/// ```
pub struct UrlAtom<T: 'static> {
    atom: Atom<T>,
    settings: Settings<T>,
}

struct Settings<T> {
    page: &'static str,
    name: Option<&'static str>,
    default: fn() -> T,
    adds_entry: fn(&T, &T) -> bool,
}

impl<T> Clone for Settings<T> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

impl<T: Value + PartialEq + Serialize + DeserializeOwned> UrlAtom<T> {
    /// Defines it for the page whose path is `page`. There, `:name` stands for any one segment, as in
    /// `/books/:id`, and a last `*` for all the rest. So an atom of `/*` is on every page.
    ///
    /// On any other page the atom keeps its value, and a write to it leaves the address alone. A debug build reports
    /// such a write if the atom has never been used on its page, since `page` is then most likely wrong.
    ///
    /// # Panics
    /// If `page` does not begin with `/`. In a `static` that is a compile error.
    #[track_caller]
    pub const fn new(page: &'static str, default: fn() -> T) -> Self {
        assert!(
            matches!(page.as_bytes(), [b'/', ..]),
            "give the page's path, such as \"/books\" or \"/*\""
        );
        Self {
            // The address stays at a logout, and so does what it says.
            atom: Atom::new(default).keep_on_logout().middleware(build::<T>),
            settings: Settings { page, name: None, default, adds_entry: |_, _| false },
        }
    }

    /// Makes the whole value one parameter with this name. Any type but a struct needs that.
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.settings.name = Some(name);
        self
    }

    /// Says which changes add an entry to the history, given the value in the address and the new one. All
    /// others replace the present entry, as typing should.
    #[must_use]
    pub const fn push_if(mut self, adds_entry: fn(&T, &T) -> bool) -> Self {
        self.settings.adds_entry = adds_entry;
        self
    }

    /// `address` with `value` in its query, for a link. Its other parameters and its fragment stay.
    ///
    /// A value that does not fit JSON, such as NaN, is logged, and gives `address` as it is.
    ///
    /// ```
    /// use scopeloom_url::UrlAtom;
    ///
    /// static TAGS: UrlAtom<Vec<String>> = UrlAtom::new("/books", Vec::new).named("tag");
    ///
    /// let tags = vec!["tea".to_owned(), "a&b".to_owned()];
    /// assert_eq!(TAGS.link("/books?sort=new#top", &tags), "/books?sort=new&tag=tea&tag=a%26b#top");
    /// assert_eq!(TAGS.link("/books?tag=tea", &Vec::new()), "/books");
    /// ```
    pub fn link(&self, address: &str, value: &T) -> String {
        let link = to_json(value).and_then(|json| self.settings.params().write(address, &json));
        link.inspect_err(|error| log_error(error)).unwrap_or_else(|_| address.to_owned())
    }

    /// The names and texts of the parameters that stand for `value`, for a router whose links take those, as Yew's do.
    pub fn params(&self, value: &T) -> Vec<(String, String)> {
        let link = self.link("", value);
        Address::new(&link)
            .params()
            .map(|(name, text)| (name.into_owned(), text.into_owned()))
            .collect()
    }

    /// Its whole value as a [`Part`], from which to go further in.
    pub fn lens(&'static self) -> Part<Lens<T>> {
        Part::new(self)
    }
}

impl<T: Value + PartialEq + Serialize + DeserializeOwned> Source for &'static UrlAtom<T> {
    type Handle = Signal<T>;

    #[track_caller]
    fn resolve_in(self, scope: Option<&Scope>) -> Signal<T> {
        let Some(scope) = scope.filter(|scope| is_unused(scope, &&self.atom)) else {
            return self.atom.resolve_in(scope);
        };
        // Middleware is built by a plain function, so the settings reach it as a service.
        scope.batch(|| {
            scope.provide(self.settings.clone());
            scope.resolve(&self.atom)
        })
    }

    fn definition_id(&self) -> Option<usize> {
        (&self.atom).definition_id()
    }

    fn to_resolver(&self) -> Option<Resolver<Signal<T>>> {
        let this = *self;
        Some(Resolver::new(move |scope| scope.resolve(this)))
    }
}

impl<T> fmt::Debug for UrlAtom<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UrlAtom").field("page", &self.settings.page).finish_non_exhaustive()
    }
}

impl<T: Serialize + DeserializeOwned> Settings<T> {
    fn params(&self) -> Params {
        Params::new(self.name, Shape::of::<T>(), to_json(&(self.default)()))
    }
}

fn build<T: Value + PartialEq + Serialize + DeserializeOwned>(pipeline: &mut Pipeline<T>) {
    let scope = pipeline.scope();
    let (settings, bar) = (scope.service::<Settings<T>>(), Bar::of(scope));
    let Some(address) = bar.first_address(scope) else { return };
    let (params, has_met_page) = (settings.params(), AtomicBool::new(false));
    let own = Arc::new(InQuery { settings, params, has_met_page });
    // A browser reads the address again as the atom joins the bar, and reports then.
    let first = own.read(&address, &mut |error| {
        if scope.is_request() {
            scope.report(error);
        }
    });
    let key = ["url:", own.settings.page, "?", &own.params.names().join("&")].concat();
    pipeline.start_with(key, first.unwrap_or_else(own.settings.default));
    pipeline.add(Stage { bar, own });
}

/// How one scope's atom is written in the query.
struct InQuery<T> {
    settings: Settings<T>,
    params: Params,
    has_met_page: AtomicBool,
}

impl<T: DeserializeOwned> InQuery<T> {
    /// `None` on another page.
    fn read(&self, address: &str, report: &mut dyn FnMut(Error)) -> Option<T> {
        let address = Some(Address::new(address)).filter(|it| it.is_at(self.settings.page))?;
        self.has_met_page.store(true, Relaxed);
        let value = from_json(&self.params.read(&address, report));
        Some(value.map_err(report).unwrap_or_else(|()| (self.settings.default)()))
    }

    /// The error for a write at `address`, once, if the atom has never been used on its page.
    fn wrong_page(&self, address: &str) -> Option<Error> {
        let (page, address) = (self.settings.page, Address::new(address));
        (!self.has_met_page.swap(true, Relaxed) && !address.is_at(page)).then(|| {
            let message = format!(
                "a `UrlAtom` of the page `{page}` was written at `{}`, and so the address stays; give \
                 `UrlAtom::new` this page's path, or \"/*\" for every page",
                address.path
            );
            Error::new(ErrorKind::Address, message)
        })
    }
}

/// Joins the bar, and tells it of writes.
struct Stage<T> {
    bar: Arc<Bar>,
    own: Arc<InQuery<T>>,
}

impl<T: Value + PartialEq + Serialize + DeserializeOwned> Middleware<T> for Stage<T> {
    fn attach(&self, target: &Target<T>) {
        let bound =
            Bound { target: target.clone(), own: self.own.clone(), in_address: Mutex::new(None) };
        self.bar.add(target.scope(), Arc::new(bound));
    }

    fn after(&self, target: &Target<T>, origin: Origin) {
        if cfg!(debug_assertions)
            && origin == Origin::Write
            && let Some(error) = self.bar.address().and_then(|at| self.own.wrong_page(&at))
        {
            target.report(error);
        }
        if origin != Origin::Storage {
            self.bar.schedule();
        }
    }

    fn intercepts(&self) -> bool {
        false
    }
}

/// One scope's atom.
struct Bound<T: 'static> {
    target: Target<T>,
    own: Arc<InQuery<T>>,
    /// `None` on another page.
    in_address: Mutex<Option<T>>,
}

impl<T: Value> Bound<T> {
    fn present(&self) -> Option<T> {
        self.target.peek(T::clone)
    }
}

impl<T: Value + PartialEq + Serialize + DeserializeOwned> Member for Bound<T> {
    fn follow(&self, address: &str) {
        let value = self.own.read(address, &mut |error| self.target.report(error));
        lock(&self.in_address).clone_from(&value);
        if let Some((new, _)) = value.zip(self.present()).filter(|(new, old)| new != old) {
            self.target.replace(new, Origin::Storage);
        }
    }

    fn write(&self, address: &str) -> Option<(String, bool)> {
        let old = lock(&self.in_address).clone()?;
        let new = self.present().filter(|new| *new != old)?;
        let written = to_json(&new).and_then(|json| self.own.params.write(address, &json));
        let written = written.map_err(|error| self.target.report(error)).ok()?;
        Some((written, (self.own.settings.adds_entry)(&old, &new)))
    }

    fn settle(&self) {
        let present = self.present();
        let in_address = &mut *lock(&self.in_address);
        *in_address = in_address.take().and(present);
    }
}
