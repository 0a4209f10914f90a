//! localStorage, sessionStorage and IndexedDB.

use std::sync::Arc;

use scopeloom::{
    BoxFuture, Error, Scope,
    middleware::{AsyncStorage, Logout, Storage},
};

use crate::{
    browser::{self, Area},
    logout::{Logouts, LogoutsCell},
};

/// localStorage or sessionStorage. Outside a browser it is empty, and keeps nothing.
pub(crate) struct WebStorage {
    area: Area,
    logouts: LogoutsCell,
}

impl WebStorage {
    pub(crate) fn new(area: Area) -> Self {
        Self { area, logouts: LogoutsCell::default() }
    }

    fn caught_up(&self, scope: &Scope) -> Result<&Arc<Logouts>, Error> {
        let logouts = self.logouts.get(scope);
        if self.area == Area::Session {
            logouts.clear_session(None)?;
        }
        Ok(logouts)
    }
}

impl Storage for WebStorage {
    fn load(&self, scope: &Scope, key: &str) -> Result<Option<String>, Error> {
        let logouts = self.caught_up(scope)?;
        let is_gone =
            |text: &String| self.area == Area::Local && logouts.has_yet_to_vanish(key, text);
        Ok(browser::load(self.area, key)?.filter(|text| !is_gone(text)))
    }

    fn save(&self, scope: &Scope, key: &str, text: &str) -> Result<(), Error> {
        let logouts = self.caught_up(scope)?;
        logouts.admit(logouts.followed(), key, Some(text))?;
        browser::save(self.area, key, text)
    }

    fn remove(&self, scope: &Scope, key: &str) -> Result<(), Error> {
        let logouts = self.caught_up(scope)?;
        logouts.admit(logouts.followed(), key, None)?;
        browser::remove(self.area, key)
    }

    fn clear(&self, scope: &Scope, logout: &Logout) -> Result<(), Error> {
        let logouts = self.logouts.get(scope);
        if self.area == Area::Session {
            return logouts.clear_session(Some(logout));
        }
        // It fails only if it is disabled, and then holds nothing.
        let is_enabled =
            browser::remove_where(Area::Local, &|key, text| logout.removes(key, text)).is_ok();
        // Not as this method's error, since another try would log the other tabs out again.
        if let Some(error) = logouts.announce(logout).err().filter(|_| is_enabled) {
            scope.report(error);
        }
        Ok(())
    }

    fn location(&self) -> String {
        format!("{:?}Storage", self.area)
    }
}

#[derive(Default)]
pub(crate) struct IndexedDb(LogoutsCell);

impl AsyncStorage for IndexedDb {
    fn load_async(&self, scope: &Scope, key: &str) -> BoxFuture<Result<Option<String>, Error>> {
        let (logouts, key) = (self.0.get(scope).clone(), key.to_owned());
        Box::pin(async move {
            logouts.clear_database(None).await?;
            browser::database::load(key).await
        })
    }

    fn save_async(&self, scope: &Scope, key: &str, text: &str) -> BoxFuture<Result<(), Error>> {
        let swap = self.swap(scope, key, Some(text));
        Box::pin(async { swap.await.map(drop) })
    }

    fn swap_async(
        &self,
        scope: &Scope,
        key: &str,
        text: &str,
    ) -> BoxFuture<Result<Option<String>, Error>> {
        self.swap(scope, key, Some(text))
    }

    fn remove_async(&self, scope: &Scope, key: &str) -> BoxFuture<Result<(), Error>> {
        let swap = self.swap(scope, key, None);
        Box::pin(async { swap.await.map(drop) })
    }

    fn clear_async(&self, scope: &Scope, logout: &Logout) -> BoxFuture<Result<(), Error>> {
        let (logouts, logout) = (self.0.get(scope).clone(), logout.clone());
        Box::pin(logouts.clear_database(Some(logout)))
    }
}

impl IndexedDb {
    fn swap(
        &self,
        scope: &Scope,
        key: &str,
        text: Option<&str>,
    ) -> BoxFuture<Result<Option<String>, Error>> {
        let logouts = self.0.get(scope).clone();
        let (followed, key, text) = (logouts.followed(), key.to_owned(), text.map(str::to_owned));
        Box::pin(async move {
            logouts.clone().clear_database(None).await?;
            let admit = || logouts.admit(followed, &key, text.as_deref());
            browser::database::swap(&key, text.as_deref(), admit).await
        })
    }
}
