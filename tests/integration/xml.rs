//! The XML reader and canonical form, with libxml2 as the judge.

use infocard::internals::xml::{self, Canonical, Limits};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::support::outside::{self, Folder};
use crate::support::{assert_has, error_of, parse};

const ILL_FORMED: [&str; 26] = [
    "",
    "<a>",
    "<a></b>",
    "<a/><b/>",
    "<a/>text",
    "text<a/>",
    "<a b='1' b='2'/>",
    "<a xmlns:p='urn:x' xmlns:q='urn:x' p:b='1' q:b='2'/>",
    "<p:a/>",
    "<a p:b='1'/>",
    "<a xmlns:p=''/>",
    "<a xmlns:xml='urn:x'/>",
    "<a b=1/>",
    "<a b='<'/>",
    "<a b='1'c='2'/>",
    "<a>&unknown;</a>",
    "<a>&#0;</a>",
    "<a>&#xD800;</a>",
    "<a>a & b</a>",
    "<a>]]></a>",
    "<a>\u{1}</a>",
    "<a><!-- a -- b --></a>",
    "<1a/>",
    "<a:b:c xmlns:a='urn:x'/>",
    "<!-- --><?xml version='1.0'?><a/>",
    "<a><?xml version='1.0'?></a>",
];

#[test]
fn what_libxml2_finds_ill_formed_is_refused() {
    needs!("xmllint");
    let folder = Folder::new();
    for document in ILL_FORMED {
        assert_has(outside::run(&mut folder.command("xmllint --noout -"), document).err, "error");
        assert!(xml::parse(document.as_bytes(), Limits::default()).is_err(), "{document:?} was accepted");
    }
}

#[test]
fn any_dtd_is_refused() {
    for document in ["<!DOCTYPE a><a/>", "<!DOCTYPE a [<!ENTITY e SYSTEM 'file:///x'>]><a>&e;</a>"] {
        assert_has(error_of(xml::parse(document.as_bytes(), Limits::default())), "DTD");
    }
}

#[test]
fn text_is_read_whole_across_comments_and_never_across_markup() {
    assert_eq!(parse("<a>zoe<!-- -->.evil<![CDATA[<]]>&amp;</a>").text().unwrap(), "zoe.evil<&");
    assert_has(error_of(parse("<a>zoe<b/>.evil</a>").text()), "only text");
    assert_has(error_of(parse("<a>zoe<?pi?>.evil</a>").text()), "only text");
}

#[test]
fn depth_and_attributes_are_limited() {
    let nested = |depth: usize| "<a>".repeat(depth) + &"</a>".repeat(depth);
    let wide = |count: usize| format!("<a {}/>", (0..count).map(|n| format!("a{n}='' ")).collect::<String>());

    assert_eq!(parse(nested(64)).descendants().count(), 64);
    assert_eq!(parse(wide(256)).attributes().count(), 256);
    assert_has(error_of(xml::parse(nested(65).as_bytes(), Limits::default())), "limits.xml_depth");
    assert_has(error_of(xml::parse(wide(257).as_bytes(), Limits::default())), "limits.xml_attributes");
}

#[test]
fn canonical_form_equals_libxml2s_on_a_thousand_documents() {
    needs!("xmllint");
    let (folder, mut runner) = (Folder::new(), TestRunner::deterministic());
    let root = |inner: String| format!("<r xmlns:a='urn:1' xmlns:b='urn:0' xmlns:c='urn:1x'>{inner}</r>");
    let strategy = element().prop_map(root);
    let documents: Vec<String> = (0..1000).map(|_| strategy.new_tree(&mut runner).unwrap().current()).collect();
    let files: Vec<_> = documents.iter().enumerate().map(|(n, text)| folder.write(&format!("{n}.xml"), text)).collect();

    // xmllint's form is the one with comments.
    let output = outside::run(folder.command("xmllint --exc-c14n").args(files), "").ok().replace("<!--note-->", "");

    let theirs: Vec<_> = output.split_inclusive("</r>").collect();
    assert_eq!(theirs.len(), documents.len());
    for (document, theirs) in documents.iter().zip(theirs) {
        let tree = parse(document);
        assert_eq!(tree.canonical(Canonical::default()), theirs, "for {document:?}");
        assert_eq!(parse(tree.to_xml()).canonical(Canonical::default()), theirs, "after writing {document:?}");
    }
}

fn pieces(choices: &'static [&'static str]) -> impl Strategy<Value = String> + Clone {
    prop::collection::vec(prop::sample::select(choices), 0..5).prop_map(|pieces| pieces.concat())
}

fn element() -> impl Strategy<Value = String> {
    let text = pieces(&[
        "x",
        " ",
        "\n",
        "\r\n",
        "\r",
        "\t",
        "é",
        "𝄞",
        ">",
        "\"",
        "'",
        "&lt;",
        "&amp;",
        "&#13;",
        "&#xA;",
        "&quot;",
        "\u{85}",
        "<![CDATA[<&\r\n]]>",
        "<!--note-->",
        "<?pi  some data ?>",
        "<?bare?>",
    ]);
    let value = pieces(&[
        "v", " ", "  ", "\n", "\r\n", "\t", "&#9;", "&#10;", "&#13;", "\"", "&apos;", ">", "&lt;", "&amp;", "ß",
    ]);
    let declarations = prop::collection::btree_map(
        prop::sample::select(&["xmlns", "xmlns:a", "xmlns:b", "xmlns:c", "xmlns:unused"][..]),
        prop::sample::select(&["urn:0", "urn:1", "urn:2", "http://example.com/z", ""][..]),
        0..3,
    );
    let attributes = prop::collection::btree_map(
        prop::sample::select(&["z", "id", "a:m", "b:n", "c:k", "xml:lang", "É"][..]),
        value,
        0..4,
    );
    let name = prop::sample::select(&["e", "f", "a:e", "b:g", "c:é"][..]);
    text.prop_recursive(5, 40, 4, move |inner| {
        (name.clone(), declarations.clone(), attributes.clone(), prop::collection::vec(inner, 0..4)).prop_map(
            |(name, declarations, attributes, children)| {
                let declarations = declarations.into_iter().filter(|(name, uri)| *name == "xmlns" || !uri.is_empty());
                let pairs = attributes.into_iter().chain(declarations.map(|(name, uri)| (name, uri.to_owned())));
                let pairs: String = pairs.map(|(name, value)| format!("\n {name} = '{value}'")).collect();
                if children.is_empty() {
                    format!("<{name}{pairs} />")
                } else {
                    format!("<{name}{pairs}>{}</{name} >", children.concat())
                }
            },
        )
    })
}

#[test]
fn a_document_whose_canonical_form_would_be_huge_is_refused() {
    let document = |elements: usize| {
        format!("<p:a xmlns:p='urn:p' xmlns='urn:{}'>{}</p:a>", "\"".repeat(500), "<b/>".repeat(elements))
    };

    assert!(parse(document(10)).canonical(Canonical::default()).len() > 30_000);
    assert_has(error_of(xml::parse(document(1000).as_bytes(), Limits::default())), "used too often");
}

#[test]
fn an_error_gives_its_place_but_not_the_text_there() {
    for password in
        ["a<2secret", "a&secret;b", "a<secret>", "a</secret>", "a<secret:x/>", "a<x secret>", "a<?1secret?>"]
    {
        let error = error_of(xml::parse(format!("<Password>{password}</Password>").as_bytes(), Limits::default()));
        assert!(error.starts_with("at byte ") && !error.contains("secret"), "{error}");
    }
}
