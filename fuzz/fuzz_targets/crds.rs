//! A card store: sealed under the password `password`, or as it is once decrypted.
#![no_main]

use infocard::internals::protocol::card_store::{Store, parse, sealed};
use infocard::internals::xml::Element;

fn read(root: &Element) {
    if let Ok(written) = Store::read(root).and_then(|store| store.to_element()) {
        written.to_xml();
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(root) = parse(input) else { return };
    read(&root);
    if let Ok(Some(plain)) = sealed::open(&root, "password") {
        parse(&plain).iter().for_each(read);
    }
});
