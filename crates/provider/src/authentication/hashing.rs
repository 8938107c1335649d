//! The bounded pool on which passwords are hashed.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use prometheus_client::metrics::counter::Counter;
use tokio::sync::{Semaphore, SemaphorePermit};
use zeroize::Zeroizing;

use super::password_hash::PasswordHasher;
use crate::model::{Error, ErrorKind, settings};
use crate::store::lock;

const MOST_BYTES: usize = 1024;

pub struct HashPool {
    worker_count: usize,
    capacity: usize,
    queue: Semaphore,
    workers: Arc<Semaphore>,
    spare: Arc<SpareMemory>,
}

/// How busy the pool is.
pub struct Load {
    pub workers: usize,
    pub busy: usize,
    pub capacity: usize,
    pub queued: usize,
}

/// Fresh memory makes a hash markedly slower, so one job hands its own to the next. An idle pool holds none.
#[derive(Default)]
struct SpareMemory {
    hashers: Mutex<Vec<PasswordHasher>>,
    /// Jobs that have no worker yet.
    waiting: AtomicUsize,
    finished: Counter,
}

impl HashPool {
    pub fn new(settings: &settings::Passwords) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let worker_count = if settings.workers == 0 { cores.min(4) } else { settings.workers.into() };
        let capacity = worker_count + usize::from(settings.queue);
        let (queue, workers) = (Semaphore::new(capacity), Arc::new(Semaphore::new(worker_count)));
        Self { worker_count, capacity, queue, workers, spare: Arc::default() }
    }

    /// A place for one check, from before it waits until it has its verdict.
    pub fn join_queue(&self) -> Result<SemaphorePermit<'_>, Error> {
        self.queue
            .try_acquire()
            .map_err(|_| Error::new(ErrorKind::Busy, "too many passwords are waiting to be checked (passwords.queue)"))
    }

    pub async fn hash(&self, password: &str) -> Result<String, Error> {
        if password.is_empty() || password.len() > MOST_BYTES {
            return Err(Error::invalid(format!("a password must have 1 to {MOST_BYTES} bytes")).field("password"));
        }
        if !infocard_protocol::claims::is_legal_text(password) {
            return Err(Error::invalid("a password must not hold control characters").field("password"));
        }
        let password = Zeroizing::new(password.to_owned());
        Ok(self.work(move |hasher| hasher.hash(&password)).await??)
    }

    /// With nothing stored no password is right, and finding that out takes the same time.
    pub async fn verify(&self, stored: Option<String>, password: &str) -> Result<bool, Error> {
        let password = Zeroizing::new(password.to_owned());
        self.work(move |hasher| match stored {
            Some(stored) => hasher.verifies(&stored, &password),
            None => {
                drop(std::hint::black_box(hasher.hash(&password)));
                false
            }
        })
        .await
    }

    /// Counts the hashes that were worked out.
    pub fn finished(&self) -> Counter {
        self.spare.finished.clone()
    }

    pub fn load(&self) -> Load {
        let (workers, capacity) = (self.worker_count, self.capacity);
        let (busy, queued) = (workers - self.workers.available_permits(), capacity - self.queue.available_permits());
        Load { workers, busy, capacity, queued }
    }

    async fn work<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut PasswordHasher) -> T + Send + 'static,
    ) -> Result<T, Error> {
        let waiting = Waiting::new(&self.spare.waiting);
        let (permit, spare) = (self.workers.clone().acquire_owned().await, self.spare.clone());
        drop(waiting);
        // The permit goes with the job, which runs on even if the client hangs up.
        Ok(tokio::task::spawn_blocking(move || (spare.lend(job), permit).0).await?)
    }
}

impl SpareMemory {
    fn lend<T>(&self, job: impl FnOnce(&mut PasswordHasher) -> T) -> T {
        let mut hasher = lock(&self.hashers).pop().unwrap_or_default();
        let outcome = job(&mut hasher);
        self.finished.inc_by(std::mem::take(&mut hasher.finished));
        let mut hashers = lock(&self.hashers);
        hashers.push(hasher);
        hashers.truncate(self.waiting.load(Relaxed));
        outcome
    }
}

/// Counts for as long as it lives, since a job that waits can be dropped.
struct Waiting<'a>(&'a AtomicUsize);

impl<'a> Waiting<'a> {
    fn new(count: &'a AtomicUsize) -> Self {
        count.fetch_add(1, Relaxed);
        Self(count)
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_is_kept_only_for_a_job_that_waits() {
        let spare = SpareMemory::default();
        let waiting = Waiting::new(&spare.waiting);
        spare.lend(|_| ());
        assert_eq!(lock(&spare.hashers).len(), 1);

        drop(waiting);
        spare.lend(|_| ());
        assert_eq!(lock(&spare.hashers).len(), 0);
    }
}
