//! A bounded map of what was looked up before.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::model::Error;

/// Remembers what was found, up to a bound. What was not found is asked for again.
pub struct Memo<T> {
    entries: Mutex<HashMap<String, Arc<T>>>,
    most: usize,
}

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Self::holding(4096)
    }
}

impl<T> Memo<T> {
    pub fn holding(most: usize) -> Self {
        Self { entries: Mutex::default(), most }
    }

    pub async fn get_or(
        &self,
        key: &str,
        read: impl Future<Output = Result<Option<T>, Error>>,
    ) -> Result<Option<Arc<T>>, Error> {
        if let Some(found) = self.get(key) {
            return Ok(Some(found));
        }
        // Boxed, so that the usual way through a request does not carry the query's state.
        Ok(Box::pin(read).await?.map(|found| self.insert(key, found)))
    }

    pub fn get(&self, key: &str) -> Option<Arc<T>> {
        lock(&self.entries).get(key).cloned()
    }

    pub fn insert(&self, key: &str, value: T) -> Arc<T> {
        let (value, mut entries) = (Arc::new(value), lock(&self.entries));
        if entries.len() >= self.most {
            let mut keep = false;
            entries.retain(|_, _| {
                keep = !keep;
                keep
            });
        }
        entries.insert(key.to_owned(), value.clone());
        value
    }

    pub fn remove(&self, key: &str) {
        lock(&self.entries).remove(key);
    }

    pub fn retain(&self, keep: impl Fn(&T) -> bool) {
        lock(&self.entries).retain(|_, value| keep(value));
    }
}

/// Nothing that we guard is left half changed by a panic, so a poisoned lock is still good.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
