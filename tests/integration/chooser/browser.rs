//! A browser with the chooser, which `tests/peers/browser_driver.py` drives.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use infocard::internals::selector::extension::CHROMIUM_ID;
use serde_json::{Value, json};

use crate::support::outside::{self, Folder};

pub struct Browser {
    driver: Child,
    answers: BufReader<ChildStdout>,
}

pub fn has_chromium() -> bool {
    outside::has("chromium") && outside::has(&outside::python())
}

pub fn has_firefox() -> bool {
    outside::has("firefox-esr") && outside::has(&outside::python())
}

impl Browser {
    /// Runs `selector FLAGS connect` for the folder's wallet, and starts the browser.
    pub fn chromium(folder: &Folder, flags: &str) -> Self {
        Self::start(folder, "chromium", flags, |_| {})
    }

    /// `prepare` may add to the browser's environment, which its host inherits.
    pub fn start(folder: &Folder, kind: &str, flags: &str, prepare: impl FnOnce(&mut Command)) -> Self {
        let at_home = |line: &str| {
            let mut command = folder.command(line);
            command.env("HOME", folder.path("user")).env_remove("XDG_CONFIG_HOME").env_remove("XDG_DATA_HOME");
            command
        };
        let scope = if kind == "chromium" { "--profile profile" } else { "" };
        let connected =
            outside::run(&mut at_home(&format!("infocard --json selector {flags} connect {scope}")), "").json();
        // Firefox gets the packed file, so that both forms are tested.
        let extension = connected[if kind == "chromium" { "extension" } else { "xpi" }].as_str().unwrap();
        let mut command = at_home(&outside::python());
        command
            .arg(outside::project("tests/peers/browser_driver.py"))
            .arg(kind)
            .arg(folder.path("profile"))
            .arg(extension);
        prepare(command.env_remove("INFOCARD_WALLET"));
        let log = std::fs::File::create(folder.path("browser.log")).unwrap();
        let mut driver = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        let mut browser = Self { answers: BufReader::new(driver.stdout.take().unwrap()), driver };
        assert!(browser.answer(&["pause"]).is_some(), "{kind} did not start: {}", folder.read("browser.log"));
        browser
    }

    fn answer(&mut self, words: &[&str]) -> Option<Value> {
        writeln!(self.driver.stdin.as_ref()?, "{}", json!(words)).ok()?;
        serde_json::from_str(&(&mut self.answers).lines().next()?.ok()?).ok()
    }

    /// Calls a method of the driver.
    #[track_caller]
    pub fn call(&mut self, words: &[&str]) -> Value {
        let mut answer = self.answer(words).expect("the driver has ended");
        assert!(answer["failure"].is_null(), "{words:?}: {}", answer["failure"].as_str().unwrap());
        answer["result"].take()
    }

    #[track_caller]
    fn step(&mut self, words: &[&str]) -> &mut Self {
        self.call(words);
        self
    }

    #[track_caller]
    pub fn goto(&mut self, address: &str) -> &mut Self {
        self.step(&["goto", address])
    }

    #[track_caller]
    pub fn manager(&mut self) -> &mut Self {
        self.goto(&format!("chrome-extension://{CHROMIUM_ID}/ui/manager.html"))
    }

    /// Opens a page, clicks its element `go`, and turns to the chooser's window.
    #[track_caller]
    pub fn begin(&mut self, address: &str) -> &mut Self {
        self.goto(address).click("#go").window()
    }

    /// Waits for the chooser's window, and turns to it.
    #[track_caller]
    pub fn window(&mut self) -> &mut Self {
        self.step(&["to_window"])
    }

    /// Waits until the window has closed, and turns to the page.
    #[track_caller]
    pub fn page(&mut self) -> &mut Self {
        self.step(&["to_page"])
    }

    #[track_caller]
    pub fn frame(&mut self) -> &mut Self {
        self.step(&["to_frame"])
    }

    #[track_caller]
    pub fn click(&mut self, target: &str) -> &mut Self {
        self.step(&["click", target])
    }

    /// Clicks the button of this name that is shown last, so a dialog's comes before the page's.
    #[track_caller]
    pub fn button(&mut self, name: &str) -> &mut Self {
        self.click(&format!("(//button[normalize-space()='{name}' and not(@hidden)])[last()]"))
    }

    /// Clicks a card or a claim.
    #[track_caller]
    pub fn choose(&mut self, label: &str) -> &mut Self {
        self.click(&format!("//label[contains(., '{label}')]//input"))
    }

    #[track_caller]
    pub fn fill(&mut self, name: &str, text: &str) -> &mut Self {
        self.step(&["fill", &format!("[name='{name}']"), text])
    }

    #[track_caller]
    pub fn upload(&mut self, path: &str) -> &mut Self {
        self.step(&["upload", "[type=file]", path])
    }

    #[track_caller]
    pub fn press(&mut self, key: &str) -> &mut Self {
        self.step(&["press", key])
    }

    /// Waits until this text is shown.
    #[track_caller]
    pub fn sees(&mut self, text: &str) -> &mut Self {
        self.step(&["expect", text])
    }

    /// Has axe-core judge this state, light and dark. It also fails on any script error so far.
    #[track_caller]
    pub fn check(&mut self, state: &str) -> &mut Self {
        assert_eq!(self.call(&["check", state]), json!([]), "in the state {state}");
        self
    }

    /// Presses Send on a managed card's values, and turns to the page.
    #[track_caller]
    pub fn release(&mut self) -> &mut Self {
        self.sees("has vouched for you").button("Send").page()
    }

    #[track_caller]
    pub fn value(&mut self, expression: &str) -> Value {
        self.call(&["evaluate", expression])
    }

    #[track_caller]
    pub fn text(&mut self) -> String {
        self.call(&["text"]).as_str().unwrap().into()
    }
}

/// The driver stops the browser when its input ends.
impl Drop for Browser {
    fn drop(&mut self) {
        drop(self.driver.stdin.take());
        drop(self.driver.wait());
    }
}
