// Runs among the page's own scripts, which may use a tag in the very statement that makes it (Browser guide 4.3).
// It only passes their calls on to the extension's scripts, which trust nothing that comes from here.
{
  const NAMES =
    "issuer issuerPolicy tokenType requiredClaims optionalClaims privacyUrl privacyVersion isInstalled value";

  /**
   * An event's `relatedTarget` is the one way to hand an element to the other side, in the document or not.
   * @param {string} name
   * @param {unknown} element
   * @returns {unknown} Undefined if the extension has nothing to say about this element.
   */
  const ask = (name, element) => {
    if (!(element instanceof Element)) return undefined;
    let answer;
    /** @param {Event} event */
    const hear = (event) => (answer = /** @type {CustomEvent} */ (event).detail);
    window.addEventListener("infocard:answer", hear);
    window.dispatchEvent(new FocusEvent(`infocard:${name}`, { relatedTarget: element }));
    window.removeEventListener("infocard:answer", hear);
    return answer;
  };

  // An HTML parser makes the XHTML tag an unknown element, and an XML parser makes it a plain one.
  const xhtmlKind = document.contentType === "text/html" ? HTMLUnknownElement : Element;
  for (const { prototype } of [HTMLObjectElement, xhtmlKind]) {
    for (const name of NAMES.split(" ")) {
      Object.defineProperty(prototype, name, {
        configurable: true,
        get() {
          return ask(name, this);
        },
        // An assignment does what it would do without the extension.
        set(value) {
          Object.defineProperty(this, name, { value, writable: true, enumerable: true, configurable: true });
        },
      });
    }
  }

  // The extension's scripts cannot see the properties that the page has set on a tag.
  window.addEventListener("infocard:properties", (event) => {
    const own = Object.entries(/** @type {FocusEvent} */ (event).relatedTarget ?? {});
    const named = own.filter(([name]) => NAMES.toLowerCase().split(" ").includes(name.toLowerCase()));
    const detail = new URLSearchParams(named.map(([name, value]) => [name.toLowerCase(), `${value ?? ""}`])).toString();
    window.dispatchEvent(new CustomEvent("infocard:these-properties", { detail }));
  });

  // `form.submit()` fires no event.
  HTMLFormElement.prototype.submit = new Proxy(HTMLFormElement.prototype.submit, {
    apply: (submit, form, values) => (ask("submit", form) ? undefined : Reflect.apply(submit, form, values)),
  });
}
