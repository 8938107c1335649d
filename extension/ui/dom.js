// Builds elements. Text is only ever added as text, never as markup.

/**
 * @template {keyof HTMLElementTagNameMap} Name
 * @param {Name} name
 * @param {Partial<HTMLElementTagNameMap[Name]> | string} properties A string is the class.
 * @param {Content[]} content
 * @returns {HTMLElementTagNameMap[Name]}
 */
export function h(name, properties = {}, ...content) {
  const element = document.createElement(name);
  Object.assign(element, typeof properties === "string" ? { className: properties } : properties);
  return fill(element, content);
}

/**
 * Replaces an element's content.
 * @template {Element} Parent
 * @param {Parent} parent
 * @param {Content[]} content
 * @returns {Parent}
 */
export function fill(parent, ...content) {
  /** @type {(one: Content) => (Node | string)[]} */
  const flat = (one) => (Array.isArray(one) ? one.flatMap(flat) : one ? [one] : []);
  parent.replaceChildren(...flat(content));
  return parent;
}

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @param {string} text
 * @param {() => void} onclick
 * @param {string} className
 * @returns {HTMLButtonElement}
 */
export function button(text, onclick, className = "quiet") {
  return h("button", { type: "button", className, onclick }, text);
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @returns {HTMLElement}
 */
export function field(label, control) {
  return h("label", "field", h("span", {}, label), control);
}

/**
 * To a password manager all these fields are one site's, so it would fill in one provider's password for another's card.
 * Firefox does not heed `off`, so what it fills in is taken out again.
 * @param {string} name
 * @param {boolean} required
 * @returns {HTMLInputElement}
 */
export function secretInput(name, required = true) {
  const input = h("input", { type: "password", name, required, autocomplete: "off" });
  input.addEventListener("input", ({ inputType }) => inputType === "insertReplacementText" && (input.value = ""));
  return input;
}

/**
 * A list of labels with their values. A row without a value is left out.
 * @param {[string, Content][]} rows
 * @returns {HTMLElement}
 */
export function facts(rows) {
  return h(
    "dl",
    "facts",
    rows.map(([label, value]) => value && [h("dt", {}, label), h("dd", {}, value)]),
  );
}

/**
 * A link to another party's address, or plain text if that is no web address.
 * @param {string} href
 * @param {string} text
 * @returns {Content}
 */
export function outsideLink(href, text = href) {
  return /^https?:\/\//i.test(href) ? h("a", { href, target: "_blank", rel: "noreferrer" }, text) : href;
}

/**
 * @param {string} time
 * @returns {string}
 */
export function day(time) {
  return new Date(time).toLocaleDateString("en-GB", { day: "numeric", month: "long", year: "numeric" });
}

/**
 * @param {File} file
 * @returns {Promise<string>}
 */
export function base64Of(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).replace(/^[^,]*,?/, ""));
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  });
}
