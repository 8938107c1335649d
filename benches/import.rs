//! Imports staff lists of 25,000, 50,000 and 100,000 users into a new SQLite home, and then lists users.
//!
//! Each size runs in a process of its own, so that its peak memory is its own. It reads Linux's /proc.

use std::fmt::Write;
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use infocard::internals::provider::admin::staff::ImportOptions;
use infocard::internals::provider::model::UserFilter;
use infocard::internals::provider::operations::home::{self, FirstKeys, Plan};
use infocard::internals::provider::{Actor, Page, Provider};

const SIZES: [u32; 3] = [25_000, 50_000, 100_000];
const PAGE: u32 = 50;

#[tokio::main]
async fn main() -> Result<()> {
    if let Some(users) = std::env::args().find_map(|argument| argument.parse().ok()) {
        return measure(users).await;
    }
    println!("  users  file MiB  import s  CPU s  peak MiB  repeat s  first page ms  last page ms  search ms");
    for users in SIZES {
        ensure!(Command::new(std::env::current_exe()?).arg(users.to_string()).status()?.success(), "a run failed");
    }
    Ok(())
}

async fn measure(users: u32) -> Result<()> {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let plan = Plan { url: "https://localhost:8443".into(), ..Plan::default() };
    let provider = Provider::open(home::init(&folder.path().join("home"), &plan, FirstKeys::generate).await?).await?;
    let (actor, options) = (Actor::operator(), ImportOptions::default());
    let file = staff_list(users)?;
    let size = file.len() as f64 / 1_048_576.0;

    let (start, cpu_before) = (Instant::now(), cpu_seconds()?);
    let report = provider.admin.staff.import(&actor, file, &options, drop).await?;
    let (import, cpu, peak) = (start.elapsed().as_secs_f64(), cpu_seconds()? - cpu_before, peak_mebibytes()?);
    ensure!(report.applied && report.added == users as usize, "{}", report.summary());

    let (file, start) = (staff_list(users)?, Instant::now());
    let report = provider.admin.staff.import(&actor, file, &options, drop).await?;
    let repeat = start.elapsed().as_secs_f64();
    ensure!(report.unchanged == users as usize, "{}", report.summary());

    let first = list(&provider, None, 0, PAGE).await?;
    let last = list(&provider, None, users - PAGE, PAGE).await?;
    // One match, so that the page and the count each look at every user.
    let search = list(&provider, Some("staff12345@"), 0, 1).await?;
    println!("{users:7}{size:10.1}{import:10.2}{cpu:7.2}{peak:10.0}{repeat:10.2}{first:15.1}{last:14.1}{search:11.1}");
    provider.close().await;
    Ok(())
}

/// Eight claims and two groups for each user, in no order of name.
fn staff_list(users: u32) -> Result<Vec<u8>> {
    let mut text = "User Name,First Name,Last Name,E-mail,Street,City,ZIP,Mobile,Date of birth,Groups\r\n".to_owned();
    for number in (0..u64::from(users)).map(|row| row * 7919 % u64::from(users)) {
        let (day, year, team) = (number % 28 + 1, 1960 + number % 40, number % 200);
        write!(text, "staff{number},Zoë,Müller {number},staff{number}@example.com,{team} High Street,Springfield,")?;
        write!(text, "{number:06},+1 555 {number:07},{day} March {year},staff;team {team}\r\n")?;
    }
    Ok(text.into())
}

/// What the portal's user list asks for, a page and the count: the median of nine, in milliseconds.
async fn list(provider: &Provider, search: Option<&str>, offset: u32, expected: u32) -> Result<f64> {
    let filter = UserFilter { search: search.map(str::to_owned), ..UserFilter::default() };
    let mut times = [0.0; 9];
    for time in &mut times {
        let start = Instant::now();
        let page = provider.admin.users.list(&filter, Page { offset, size: PAGE }).await?;
        let count = provider.admin.users.count(&filter).await?;
        *time = start.elapsed().as_secs_f64() * 1000.0;
        ensure!(page.len() == expected as usize && count >= u64::from(offset + expected), "a page is wrong");
    }
    times.sort_by(f64::total_cmp);
    Ok(times[4])
}

/// User and system time of all threads. /proc counts in hundredths of a second.
fn cpu_seconds() -> Result<f64> {
    let stat = std::fs::read_to_string("/proc/self/stat")?;
    let fields = stat.rsplit_once(')').context("/proc/self/stat has no name")?.1.split_whitespace();
    fields.skip(11).take(2).map(|ticks| Ok(ticks.parse::<f64>()? / 100.0)).sum()
}

fn peak_mebibytes() -> Result<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).context("/proc/self/status has no VmHWM")?;
    Ok(peak.trim_end_matches("kB").trim().parse::<f64>()? / 1024.0)
}
