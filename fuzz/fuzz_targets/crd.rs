//! A card file, and the card in it as if its signature had held.
#![no_main]

use infocard::internals::protocol::card::{Card, SignedCard};
use infocard::internals::xml::{Limits, parse};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    drop(SignedCard::read(input));
    let Ok(root) = parse(input, Limits::default()) else { return };
    for card in root.descendants().flat_map(Card::read) {
        card.to_element().to_xml();
    }
});
