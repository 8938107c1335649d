//! Finds a page's sign-in form, and the fields that a browser would send with it.

use infocard_protocol::Error;
use infocard_protocol::page::Tag;
use infocard_protocol::xml::quoted;
use scraper::{ElementRef, Html};
use url::Url;

use super::html::parse;
use super::tag::read_tag;

#[derive(Debug)]
pub struct Form {
    pub tag: Tag,
    pub action: Url,
    /// All but the token.
    pub fields: Vec<(String, String)>,
}

impl Form {
    /// Takes the first tag on the page. Scripts are not run.
    pub fn read(html: &str, address: &Url) -> Result<Self, Error> {
        let document = parse(html)?;
        let page = Page::new(&document);
        let found = page.0.iter().find_map(|(element, form)| Some((read_tag(*element)?, *form)));
        let (tag, form) = found.ok_or_else(|| Error::malformed("the page does not ask for an Information Card"))?;
        let form = form.or_else(|| page.form_for(&tag.field));
        let form = form.ok_or_else(|| Error::malformed("the page's Information Card tag belongs to no form"))?;
        if !form.attr("method").is_some_and(|method| method.trim().eq_ignore_ascii_case("post")) {
            return Err(Error::malformed("the form's method is not POST, so the token would stand in an address"));
        }
        let controls: Vec<_> = page.0.iter().filter(|(_, owner)| *owner == Some(form)).map(|(one, _)| *one).collect();
        let button = button(&controls);
        let mut fields: Vec<_> = controls.iter().flat_map(|control| fields(*control, button)).collect();
        fields.retain(|(name, _)| *name != tag.field);
        let action = button.and_then(|button| button.attr("formaction")).or(form.attr("action"));
        Ok(Self { tag, action: page.resolve(action.unwrap_or_default().trim(), address)?, fields })
    }
}

/// Every element in document order, with the form that owns it.
struct Page<'a>(Vec<(ElementRef<'a>, Option<ElementRef<'a>>)>);

impl<'a> Page<'a> {
    fn new(document: &'a Html) -> Self {
        let forms: Vec<_> = document.root_element().descendent_elements().filter(|one| is(*one, "form")).collect();
        let mut elements = Vec::new();
        // A form that opens between a table's rows is left empty by the parser, yet owns what follows.
        let mut emptied = None;
        let mut pending = vec![(document.root_element(), None)];
        while let Some((element, around)) = pending.pop() {
            let named = element.attr("form").map(|id| forms.iter().copied().find(|form| form.attr("id") == Some(id)));
            elements.push((element, named.unwrap_or(around.or(emptied))));
            if is(element, "form") {
                emptied = (!element.has_children()).then_some(element);
            }
            let around = if is(element, "form") { Some(element) } else { around };
            let is_inert = is(element, "template") || (is(element, "fieldset") && has(element, "disabled"));
            let children = element.children().rev().filter_map(ElementRef::wrap).filter(|_| !is_inert);
            pending.extend(children.map(|child| (child, around)));
        }
        Self(elements)
    }

    fn all(&self, name: &'static str) -> impl Iterator<Item = ElementRef<'a>> {
        self.0.iter().map(|(element, _)| *element).filter(move |element| is(*element, name))
    }

    /// For a tag outside any form, whose token a script would copy: the form with such a field, or the only one.
    fn form_for(&self, field: &str) -> Option<ElementRef<'a>> {
        let holding = self.0.iter().find_map(|(element, form)| form.filter(|_| element.attr("name") == Some(field)));
        holding.or_else(|| self.all("form").next().filter(|_| self.all("form").count() == 1))
    }

    fn resolve(&self, action: &str, address: &Url) -> Result<Url, Error> {
        let base = self.all("base").find_map(|base| address.join(base.attr("href")?).ok());
        let base = base.as_ref().filter(|_| !action.is_empty()).unwrap_or(address);
        base.join(action).map_err(|_| Error::malformed(format!("the form's action {} is no address", quoted(action))))
    }
}

/// The button that the user would press: one that speaks of a card, else the first.
fn button<'a>(controls: &[ElementRef<'a>]) -> Option<ElementRef<'a>> {
    let mut buttons =
        controls.iter().copied().filter(|one| ["submit", "image"].contains(&&*kind(*one)) && !has(*one, "disabled"));
    let speaks_of_a_card = |one: &ElementRef<'_>| {
        let labels =
            ["name", "id", "value", "alt", "title", "aria-label"].into_iter().filter_map(|name| one.attr(name));
        labels.chain(one.text()).any(|label| label.to_lowercase().replace("discard", "").contains("card"))
    };
    buttons.clone().find(speaks_of_a_card).or(buttons.next())
}

/// What a control adds to the form's entries (HTML, "constructing the entry list").
fn fields(control: ElementRef<'_>, pressed: Option<ElementRef<'_>>) -> Vec<(String, String)> {
    let Some(name) = control.attr("name").filter(|name| !name.is_empty() && !has(control, "disabled")) else {
        return Vec::new();
    };
    let is_pressed = pressed.is_some_and(|pressed| pressed.id() == control.id());
    if is_pressed && kind(control) == "image" {
        return ["x", "y"].map(|axis| (format!("{name}.{axis}"), "0".into())).into();
    }
    let value = |usual: &str| vec![control.attr("value").unwrap_or(usual).to_owned()];
    let values = match kind(control).as_str() {
        "submit" if is_pressed => value(""),
        "checkbox" | "radio" if has(control, "checked") => value("on"),
        "" | "submit" | "checkbox" | "radio" | "button" | "reset" | "image" | "file" => Vec::new(),
        "textarea" => vec![control.text().collect::<String>().replace('\n', "\r\n")],
        "select" => selected(control),
        _ => value(""),
    };
    values.into_iter().map(|value| (name.to_owned(), value)).collect()
}

fn selected(select: ElementRef<'_>) -> Vec<String> {
    let options = || select.descendent_elements().filter(|one| is(*one, "option") && !has(*one, "disabled"));
    let mut chosen: Vec<_> = options().filter(|option| has(*option, "selected")).collect();
    if !has(select, "multiple") {
        chosen = chosen.pop().or_else(|| options().next()).into_iter().collect();
    }
    let text =
        |option: ElementRef<'_>| option.text().flat_map(str::split_ascii_whitespace).collect::<Vec<_>>().join(" ");
    chosen.into_iter().map(|option| option.attr("value").map_or_else(|| text(option), str::to_owned)).collect()
}

/// A control's type, which is empty for any other element.
fn kind(element: ElementRef<'_>) -> String {
    let typed = |usual: &str| element.attr("type").filter(|kind| !kind.is_empty()).unwrap_or(usual).to_lowercase();
    match element.value().name() {
        "input" => typed("text"),
        "button" => typed("submit"),
        name @ ("select" | "textarea") => name.into(),
        _ => String::new(),
    }
}

fn is(element: ElementRef<'_>, name: &str) -> bool {
    element.value().name() == name
}

fn has(element: ElementRef<'_>, attribute: &str) -> bool {
    element.attr(attribute).is_some()
}
