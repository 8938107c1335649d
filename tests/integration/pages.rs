//! Reading and writing the tag with which a page asks for a card.

use infocard::SignInTag;
use infocard::internals::protocol::claims::{Wanted, is_self_issuer};
use infocard::internals::selector::page::Form;

use crate::support::outside::read_shared;
use crate::support::{assert_has, between, claim, error_of};

const TAG: &str = "<object type='application/x-informationcard' name=xmlToken></object>";

fn read(html: &str) -> Result<Form, impl std::error::Error + use<>> {
    Form::read(html, &"https://shop.example/a/page?x=1".parse().unwrap())
}

fn fields(html: &str) -> String {
    read(html).unwrap().fields.iter().map(|(name, value)| format!("{name}={value};")).collect()
}

#[test]
fn the_browser_guides_pages_are_read_in_both_syntaxes() {
    needs!("shared");
    let guide = String::from_utf8(read_shared("specs/browser-guide.txt")).unwrap();
    for start in ["<html>", "<html XMLNS"] {
        let form = read(between(&guide, start, "</html>")).unwrap();

        assert_eq!(form.action.as_str(), "https://www.fabrikam.com/InfoCard-Browser/Main.aspx");
        assert_eq!(form.fields, [("InfoCardSignin".into(), "Log in".into())]);
        assert_eq!(form.tag.field, "xmlToken");
        assert!(is_self_issuer(&form.tag.issuer.unwrap()));
        assert_eq!(form.tag.token_type.unwrap(), "urn:oasis:names:tc:SAML:1.0:assertion");
        assert_eq!(
            form.tag.claims,
            ["emailaddress", "givenname", "surname"].map(|name| Wanted::required(&claim(name)))
        );
    }
}

#[test]
fn every_parameter_is_read_as_it_was_written_and_stays_text() {
    let odd = "urn:x\"><script>&amp;'";
    let tag = SignInTag::new(odd).issuer(odd).issuer_policy("https://sts.example/mex?a&b").token_type("urn:type");
    let tag = tag.require("givenname").request("urn:shoe-size").privacy_notice("/privacy", 3);
    for html in [tag.to_object(), tag.to_xhtml()] {
        let read = read(&format!("<form method=post>{html}</form>")).unwrap().tag;

        assert!(!html.contains("<script"));
        assert_eq!(crate::support::parse(&html).attribute("name"), Some(odd));
        assert_eq!((read.field.as_str(), read.issuer.unwrap().as_str()), (odd, odd));
        assert_eq!(read.issuer_policy.unwrap(), "https://sts.example/mex?a&b");
        assert_eq!(read.token_type.unwrap(), "urn:type");
        assert_eq!(read.claims, [Wanted::required(&claim("givenname")), Wanted::optional("urn:shoe-size")]);
        assert_eq!(read.privacy.map(|notice| (notice.url, notice.version)), Some(("/privacy".into(), Some(3))));
    }
}

#[test]
fn claims_are_split_at_commas_and_white_space_and_required_wins() {
    let form = read(
        "<!-- <object type=application/x-informationcard name=old> --><FORM METHOD=Post><p><b>\
         <OBJECT TYPE=' Application/X-InformationCard' NAME=t><PARAM NAME=OptionalClaims VALUE='urn:c urn:a'>\
         <PARAM Name=REQUIREDCLAIMS Value='urn:a,urn:b ,\n'><param name=issuer value=''>",
    );

    let tag = form.unwrap().tag;
    assert_eq!(tag.claims, [Wanted::required("urn:a"), Wanted::required("urn:b"), Wanted::optional("urn:c")]);
    assert_eq!((tag.field.as_str(), tag.issuer), ("t", None));
}

#[test]
fn a_form_sends_the_fields_that_a_browser_would() {
    let html = format!(
        "<form method=post><input name=search value=no></form><form method=post id=f>{TAG}\
         <input type=hidden name=a value='1 &amp; 2'><input name=off disabled><input name=xmlToken value=stale>\
         <input type=checkbox name=no><input type=checkbox name=b checked><input type=radio name=c value=x>\
         <input type=radio name=c value=y checked><select name=d><option> one  two<option>three</select>\
         <select name=e multiple><option selected value=1><option value=2><option selected value=3></select>\
         <textarea name=f>\nx\ny</textarea><template><input name=no></template><input type=reset name=no>\
         <input type=submit name=no value=Password><button name=g value=go>Use a Card</button></form>\
         <input form=f name=h value=outside>"
    );

    assert_eq!(fields(&html), "a=1 & 2;b=on;c=y;d=one two;e=1;e=3;f=x\r\ny;g=go;h=outside;");
}

#[test]
fn a_form_is_found_in_a_table_and_for_a_tag_outside_it() {
    let in_table = format!("<table><form method=post><tr><td><input name=a value=1>{TAG}</td></tr></form></table>");
    let outside = format!("{TAG}<form></form><form method=post><input name=xmlToken><input name=b value=2></form>");

    assert_eq!((fields(&in_table), fields(&outside)), ("a=1;".into(), "b=2;".into()));
}

#[test]
fn an_action_is_resolved_against_the_page_or_its_base() {
    for (head, action, expected) in [
        ("", "", "https://shop.example/a/page?x=1"),
        ("", "action=in", "https://shop.example/a/in"),
        ("<base href=/b/>", "action=in", "https://shop.example/b/in"),
    ] {
        assert_eq!(read(&format!("{head}<form method=post {action}>{TAG}")).unwrap().action.as_str(), expected);
    }
}

#[test]
fn a_page_that_cannot_be_used_says_why() {
    assert_has(error_of(read("<form method=post><object></object>")), "does not ask for an Information Card");
    assert_has(error_of(read(TAG)), "belongs to no form");
    assert_has(error_of(read(&format!("<form>{TAG}"))), "not POST");
    assert_has(error_of(read(&"<div>".repeat(20_001))), "limit of 20000 tags");
}

#[test]
fn the_button_that_speaks_of_a_card_is_pressed_even_if_it_is_an_image() {
    let form =
        |buttons: &str| fields(&format!("<form method=post>{TAG}<button name=in>Sign in</button>{buttons}</form>"));

    assert_eq!(form("<button name=no class=card-footer>Discard account</button>"), "in=;");
    assert_eq!(form("<input type=image name=InfoCardSignin>"), "InfoCardSignin.x=0;InfoCardSignin.y=0;");
}
