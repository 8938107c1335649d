//! The yardsticks, each taken beside the figure that it scales.

use std::io::Write;
use std::process::Command;
use std::time::Instant;

use argon2::Argon2;

use crate::support::outside::{self, Folder};

/// One round. Times are in seconds.
pub struct Sample {
    /// The server's, for one token.
    pub cpu: f64,
    pub signature: f64,
    /// Of the round, for one token.
    pub elapsed: f64,
    pub percentile_99: f64,
    /// The share of the round in which a virtual machine's host kept its cores waiting.
    pub stolen: f64,
}

impl Sample {
    pub fn signatures(&self) -> f64 {
        self.cpu / self.signature
    }

    pub fn rate(&self) -> f64 {
        1.0 / self.elapsed
    }
}

/// `MEDIAN (LEAST to MOST)`.
pub fn spread(values: impl IntoIterator<Item = f64>, digits: usize) -> String {
    let values = sorted(values);
    format!("{:.digits$} ({:.digits$} to {:.digits$})", values[values.len() / 2], values[0], values[values.len() - 1])
}

pub fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values
}

pub fn one_signature() -> f64 {
    let output = outside::run(Command::new("openssl").args(["speed", "-mr", "-seconds", "1", "rsa2048"]), "").ok();
    let fields: Vec<_> = output.lines().find(|line| line.starts_with("+F2:")).unwrap().split(':').collect();
    1.0 / fields[3].parse::<f64>().unwrap()
}

/// With the provider's parameters, in memory that is already there: the least that a hash can cost.
pub fn one_hash() -> f64 {
    const HASHES: u32 = 40;
    let argon2 = Argon2::default();
    let mut memory = vec![argon2::Block::default(); argon2.params().block_count()];
    let before = cpu_time(std::process::id());
    for _ in 0..HASHES {
        argon2.hash_password_into_with_memory(b"password", b"sixteen byte salt", &mut [0; 32], &mut memory).unwrap();
    }
    (cpu_time(std::process::id()) - before) / f64::from(HASHES)
}

pub fn disk_sync(folder: &Folder) -> f64 {
    let mut file = std::fs::File::create(folder.path("sync")).unwrap();
    let time = |_| {
        let started = Instant::now();
        file.write_all(&[0; 4096]).and_then(|()| file.sync_data()).unwrap();
        started.elapsed().as_secs_f64()
    };
    sorted((0..51).map(time))[25]
}

/// User and system time of all a process's threads. Linux counts them in hundredths of a second.
pub fn cpu_time(process: u32) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
    stat.rsplit(") ")
        .next()
        .unwrap()
        .split(' ')
        .skip(11)
        .take(2)
        .map(|ticks| ticks.parse::<f64>().unwrap() / 100.0)
        .sum()
}

/// How long the average core has been ready to run while the host ran something else.
pub fn stolen_time() -> f64 {
    let stat = std::fs::read_to_string("/proc/stat").unwrap();
    let cores = stat.lines().filter(|line| line.starts_with("cpu")).count() - 1;
    stat.split_whitespace().nth(8).unwrap().parse::<f64>().unwrap() / 100.0 / cores as f64
}
